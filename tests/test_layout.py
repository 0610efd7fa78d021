"""Imports run downward only, and every public name is described."""

import ast
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

import xmagfilt

PACKAGE = Path(xmagfilt.__file__).parent
#: From the top down. A part may import from the rows below its own.
ROWS = [
    "__main__",
    "cli",
    "__init__",
    "accessor grid _checks",
    "recipes",
    "plotting synthetic",
    "targets",
    "inversion",
    "depths",
    "edges",
    "io",
    "stations",
    "filters",
    "imaging",
    "fourier",
    "sources",
    "parallel",
    "core",
    "_version",
]
ROW = {part: row for row, parts in enumerate(ROWS) for part in parts.split()}
PUBLIC = [name for name in xmagfilt.__all__ if inspect.isfunction(getattr(xmagfilt, name))]
#: These follow no published method.
UNPUBLISHED = {
    *("open_grid", "open_stations", "open_base", "save", "recipe", "replay"),
    *("plot", "plot_section", "plot_isosurface", "with_field", "with_ground"),
    *("peaks", "bodies", "targets", "predict", "edge_lines", "edge_strength", "crossovers"),
    *("merge_grids", "probability", "plan_holes"),
}


def imported_parts(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            modules = [f"{module}.{alias.name}" for alias in node.names]
        else:
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for top, part, *_ in (f"{module}.__init__".split(".") for module in modules):
            if top == "xmagfilt":
                yield part if part in ROW else "__init__"


def test_imports_run_downward():
    upward = set()
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE)
        own = name.parts[0].removesuffix(".py")
        for part in imported_parts(path):
            if part != own and ROW[part] <= ROW[own]:
                upward.add((name.as_posix(), part))
    assert not upward


def test_every_part_has_its_folder_of_tests():
    parts = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert parts == {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_every_parameter_the_result_and_its_sources(name):
    function = getattr(xmagfilt, name)
    _, *parts = re.split(r"(?m)^([A-Z][\w ]+)\n-{3,}\n", inspect.getdoc(function))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    described = re.findall(r"(?m)^(\S[^:\n]*).*\n +\S", sections["Parameters"])
    assert sorted(re.findall(r"\w+", " ".join(described))) == sorted(
        inspect.signature(function).parameters
    )
    assert sections["Returns"].strip()
    assert name in UNPUBLISHED or re.search(r"\(\d{4}\)\.", sections["References"])
