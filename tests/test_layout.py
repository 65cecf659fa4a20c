"""Imports run one way: harness → solvers → instances."""

import ast
from pathlib import Path

import pytest

import bendersbench

FORBIDDEN = {
    "instances": ("bendersbench.solvers", "bendersbench.harness"),
    "solvers": ("bendersbench.harness", "bendersbench.instances.families", "bendersbench.instances.formats"),
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_imports_nothing_above_it(package):
    files = list((Path(bendersbench.__file__).parent / package).rglob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names]
                assert not any(name.startswith(FORBIDDEN[package]) for name in names), file
