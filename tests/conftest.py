import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances, which is not part of the repository."""
    folder = os.environ.get("BENDERSBENCH_DATA")
    if not folder:
        pytest.skip("set BENDERSBENCH_DATA to the folder of public instances")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cases():
    """The folder of small awkward models, with expected.csv."""
    return Path(__file__).parent / "cases"
