"""The rules of CONTRIBUTING.md's map."""

import ast
import pathlib

import pytest

import dstrellis

ROOT = pathlib.Path(__file__).parent.parent
# A folder imports only from itself and from later rows.
ROWS = [
    "cli",
    "reproduce design code_search",
    "benchmark",
    "inspection rare calibration",
    "sampling",
    "plugin",
    "protocols",
]
ROWS += ["experiment", "scheduling", "circuits", "codes trellis", "distance", "jit"]
ROW_OF = {folder: index for index, row in enumerate(ROWS) for folder in row.split()}


def imports_in(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [prefix + alias.name for alias in node.names]
                yield from (name.removeprefix("dstrellis.") for name in names if name.startswith("dstrellis."))


def test_every_folder_is_on_the_map():
    assert {path.parent.name for path in ROOT.glob("src/dstrellis/*/__init__.py")} == set(ROW_OF) - {"experiment"}


@pytest.mark.parametrize("folder", ROW_OF)
def test_imports_point_down(folder):
    used = {name.split(".")[0] for name in imports_in(f"src/dstrellis/{folder}")} - {
        folder,
        "text",
        "progress",
        "nesting",
        "problem",
        "storage",
    }
    assert all(ROW_OF[other] > ROW_OF[folder] for other in used), used


@pytest.mark.parametrize(
    ("folder", "other"),
    [
        ("circuits", "trellis"),
        ("trellis/exact", "trellis.search"),
        ("trellis/search", "trellis.exact"),
        ("trellis/search", "trellis.long"),
        ("scheduling/guarded", "scheduling.optimized"),
        ("trellis/proposers", "trellis.search"),
    ],
)
def test_neighbours_keep_apart(folder, other):
    assert not [name for name in imports_in(f"src/dstrellis/{folder}") if name.startswith(other)]


def test_recipes_use_only_public_names():
    assert set(imports_in("sinter_tasks")) <= set(dstrellis.__all__)
