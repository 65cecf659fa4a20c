"""A kernel's sources are the files that can reach its machine code, and no harness or reader is among them."""

import importlib
import pkgutil

import pytest
from numba.extending import is_jitted

from bendersbench import solvers
from bendersbench.solvers.lp.kernel_sources import INSTALL_FOLDER, source_files
from bendersbench.solvers.subproblem.oracles.compiled import solve_blocks


def sources(function):
    package = INSTALL_FOLDER / "bendersbench"
    return {file.relative_to(package).as_posix() for file in source_files(function) if file.is_relative_to(package)}


def test_the_oracle_depends_on_the_simplex_method_and_not_on_the_tree():
    found = sources(solve_blocks.py_func)
    assert found >= {f"solvers/lp/{name}.py" for name in ("simplex", "factor", "compiled", "highs")}
    assert not [file for file in found if file.startswith("solvers/masters/")]


def test_no_kernel_depends_on_the_harness_a_reader_or_a_family():
    found = set()
    for module in pkgutil.walk_packages(solvers.__path__, f"{solvers.__name__}."):
        if ".peers." not in module.name:  # they need optional packages
            for kernel in filter(is_jitted, vars(importlib.import_module(module.name)).values()):
                found |= sources(kernel.py_func)
    assert "solvers/masters/tree/search.py" in found
    assert not [file for file in found if file.startswith(("harness/", "instances/formats/", "instances/families/"))]


@pytest.mark.parametrize(
    "statement",
    [
        "import bendersbench.solvers.lp.simplex as simplex",
        "from bendersbench.solvers.lp import simplex",
        "from bendersbench.solvers.lp.simplex import (\n    FAR,\n)",
        "try:\n    pass\nexcept ImportError:\n    from bendersbench.solvers.lp.simplex import *",
        "def late():\n    from bendersbench.solvers.lp.simplex import FAR",
    ],
)
def test_each_form_of_import_is_followed_to_the_end(tmp_path, statement):
    file = tmp_path / "module.py"
    file.write_text(f"{statement}\ndef function(): pass\n")
    namespace = {}
    exec(compile(file.read_text(), file, "exec"), namespace)
    assert sources(namespace["function"]) >= {"solvers/lp/simplex.py", "solvers/lp/factor.py"}
