"""What every generator needs before it draws: a stream that never changes, and room for the result."""

import numpy as np

from bendersbench.errors import InputError
from bendersbench.memory import available_bytes, format_bytes

SCENARIO_BYTES = 2000  # the Python objects of one scenario, apart from the numbers in its arrays


def random_stream(seed: int) -> np.random.RandomState:
    """NumPy freezes what `RandomState` draws; what `Generator` draws may change from one version to the next."""
    return np.random.RandomState(seed)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"seed must lie between 0 and {2**32 - 1}, not {seed}.")


def check_memory(what: str, needed: int) -> None:
    """Refuse to build `what` if the `needed` bytes are not there."""
    available = available_bytes()
    if needed > available:
        size = f"about {format_bytes(needed)}" if needed < 10**18 else "over 1000 PB"
        raise InputError(f"{what} would take {size} of memory to build, and {format_bytes(available)} is available.")
