"""Imports run downward only, and never in a circle."""

import ast
import graphlib
from pathlib import Path

import pytest

import bendersbench

ROOT = Path(bendersbench.__file__).parent

# A folder may import itself and those on the lines below its own.
LAYERS = [
    ["harness"],
    ["solvers.methods"],
    ["solvers.peers", "solvers.benders"],
    ["solvers.masters.explicit", "solvers.masters.implicit", "solvers.masters.mip", "solvers.masters.tree"],
    ["solvers.judges.brute_force"],
    ["solvers.forms"],
    ["solvers.subproblem", "solvers.judges"],
    ["solvers.lp"],
    ["solvers", "reference"],
    ["instances"],
]


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts)


def imports(file):
    """The package's own modules that a file imports, wherever in it."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".").removeprefix("bendersbench.")
                yield from [found for found in (name, name.rpartition(".")[0]) if found in MODULES][:1]


MODULES = {name_of(file): file for file in ROOT.rglob("*.py") if file.stem not in ("__init__", "__main__")}
IMPORTS = {name: set(imports(file)) for name, file in MODULES.items()}


def place(module):
    """The module's line and folder, by the longest name that fits."""
    fits = [(line, name) for line, names in enumerate(LAYERS) for name in names if f"{module}.".startswith(f"{name}.")]
    return max(fits, key=lambda fit: len(fit[1]), default=(len(LAYERS), ""))


def test_no_module_imports_itself_by_any_route():
    assert IMPORTS["solvers.benders.loop"] >= {"solvers.protocols"}
    graphlib.TopologicalSorter(IMPORTS).prepare()


@pytest.mark.parametrize("folder", [name for names in LAYERS for name in names])
def test_a_folder_imports_only_what_lies_below_it(folder):
    modules = [module for module in MODULES if place(module)[1] == folder]
    assert modules
    for module in modules:
        for other in IMPORTS[module]:
            assert place(other)[1] == folder or place(other)[0] > place(module)[0], (module, other)


def test_no_solver_knows_a_family_or_a_format():
    for module in (module for module in MODULES if module.startswith("solvers.")):
        assert not [other for other in IMPORTS[module] if other.startswith(("instances.families", "instances.formats"))]


@pytest.mark.parametrize("folder", ["subproblem.cut_rules", "benders.stabilisers", "benders.cut_managers"])
def test_a_built_in_part_sees_the_loop_only_through_the_protocols(folder):
    allowed = (f"solvers.{folder}.", "solvers.protocols", "solvers.run", "solvers.lp.")
    modules = [module for module in MODULES if module.startswith(f"solvers.{folder}.")]
    assert modules
    for module in modules:
        assert all(other.startswith(allowed) for other in IMPORTS[module] if other.startswith("solvers.")), module


def reached(module):
    """The module and all that it imports, by any route."""
    return {module}.union(*map(reached, IMPORTS[module]))


def test_the_verifier_shares_no_code_with_the_methods_or_with_rescaling():
    reference = {module for module in MODULES if module.startswith("reference.")}
    problem_form = {"instances.problem", "instances.arrays", "errors"}
    assert reached("reference.verifier") == reference | problem_form
    records = {"harness.campaigns.records", "harness.campaigns.contradictions", "solvers.run", "parameters"}
    assert reached("harness.campaigns.verification") - reference - problem_form - records == {
        "harness.campaigns.verification"
    }


def test_no_method_uses_the_verifier():
    for module in (module for module in MODULES if module.startswith(("solvers.", "instances."))):
        assert not [other for other in IMPORTS[module] if other.startswith("reference.")], module
