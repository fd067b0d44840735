"""Failure rates can be tiny, so no comparison in these tests may have an absolute tolerance that it does not state."""

import ast
import pathlib

import pytest


def test_approx_tells_a_tiny_rate_from_zero():
    assert pytest.approx(3e-14, rel=0.3) != 0
    assert pytest.approx(3e-14) != 0
    assert pytest.approx(3e-14, rel=0.3) == 3.5e-14
    assert pytest.approx(3e-14, abs=1e-13) == 0


def hides_a_tolerance(node):
    """numpy's `isclose` and `allclose` add 1e-8. An `approx` that is imported by name escapes conftest.py's guard."""
    if isinstance(node, ast.ImportFrom):
        return node.module == "pytest" and any(alias.name == "approx" for alias in node.names)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("np.isclose", "np.allclose"):
        return not any(keyword.arg == "atol" for keyword in node.keywords)
    return False


def test_no_test_hides_an_absolute_tolerance():
    places = [
        f"{path.name}:{node.lineno}"
        for path in pathlib.Path(__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if hides_a_tolerance(node)
    ]
    assert places == []
