"""What keeps the source easy to find one's way in."""

import ast
from graphlib import TopologicalSorter

from support import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for package in ("decoder", "mtsys")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(tree):
    """Inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from {node.module, *(f"{node.module}.{each.name}" for each in node.names)} & MODULES.keys()


def test_no_module_imports_itself_by_way_of_others():
    imports = {name: set(imported_by(tree)) for name, tree in MODULES.items()}
    assert "decoder.decode" in imports["decoder.model"]
    TopologicalSorter(imports).prepare()  # raises on a cycle


def test_the_folders_of_tests_mirror_the_packages():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if folder.name and not (ROOT / folder / "__init__.py").exists()] == []
