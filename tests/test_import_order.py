"""A package imports only from those before it, and so does a folder within a package."""

import ast
from pathlib import Path

import pytest

import seirkit as sk

SOURCE = Path(sk.__file__).parent
PACKAGES = [
    *["_data", "_model", "_engine", "_r0", "_scoring", "_observation", "_simulation", "_filtering", "_fitting"],
    *["_particles", "_forecasting", "_rt", "_hub"],
    *["_backtesting", "_travel_risk", "_scenarios", "_report", "_api", "_papers", "_app", "_cli"],
]
FOLDERS = {
    "_data": ["tables", "cells", "cases", "regions"],
    "_model": ["language", "graph", "expand", "sbml"],
    "_engine": ["core", "codegen", "ode", "stochastic", "batch", "network"],
}


def imported_modules(path):
    """Each as its parts after `seirkit`. A name of the public interface counts as the module that defines it."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, path
            names = [f"{node.module}.{one.name}" for one in node.names]
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ("sk", "seirkit"):
            names = [f"seirkit.{node.attr}"]
        else:
            names = [one.name for one in node.names] if isinstance(node, ast.Import) else []
        for top, first, *others in (name.split(".") for name in names if "." in name):
            if top == "seirkit":
                yield [*sk._HOMES.get(first, first).split("."), *others]


def rank(parts):
    """The small modules at the top come before every package. A package's own files come after its folders."""
    if parts[0] not in PACKAGES:
        return -1, 0
    folders = FOLDERS.get(parts[0], [])
    folder = parts[1] if len(parts) > 1 else None
    return PACKAGES.index(parts[0]), folders.index(folder) if folder in folders else len(folders)


def test_no_module_imports_from_a_later_package_or_folder():
    backwards = []
    for path in SOURCE.rglob("*.py"):
        own = path.relative_to(SOURCE).with_suffix("").parts
        if not own[0].startswith("__"):
            backwards += [(own, other) for other in imported_modules(path) if rank(other) > rank(own)]
    assert backwards == []


@pytest.mark.parametrize("parent, order", [("", PACKAGES), *FOLDERS.items()])
def test_every_package_and_folder_has_its_place_in_the_order(parent, order):
    assert {path.parent.name for path in (SOURCE / parent).glob("*/__init__.py")} <= set(order)
