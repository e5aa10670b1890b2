"""What the manual and the models' openings say about the code is true."""

import ast
import re

import pytest

from support import ROOT

MODELS = ["stsg", "utree", "pyp-scfg", "mdl-itg", "sccm"]


def nodes_of(*paths):
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


@pytest.mark.parametrize("model", MODELS)
def test_each_function_that_a_page_points_at_is_in_its_file(model):
    page = (ROOT / f"docs/{model}.md").read_text("utf-8")
    pointers = re.findall(r"\| `(\w+)` \| `([\w/]+\.py)` \|", page)
    assert len(pointers) > 5
    for function, file in pointers:
        assert function in {node.name for node in nodes_of(ROOT / "mtsys" / file) if isinstance(node, ast.FunctionDef)}


@pytest.mark.parametrize("model", MODELS)
def test_each_name_in_a_models_opening_is_in_its_code(model):
    folder = ROOT / "mtsys/induce" / model.replace("-", "_")
    opening = ast.get_docstring(ast.parse((folder / "model.py").read_bytes()))
    code = nodes_of(*folder.glob("*.py"), *folder.parent.glob("sampling/*.py"))
    names = {getattr(node, field, None) for node in code for field in ("name", "id", "attr", "arg")}
    quoted = re.findall(r"`([^`]+)`", opening)
    files = [each for each in quoted if each.endswith(".py")]
    assert [file for file in files if not (folder / file).exists() and not (folder.parent / file).exists()] == []
    assert {name for each in quoted if each not in files for name in re.findall(r"\w+", each)} - names == set()


def test_each_quoted_error_is_a_message_of_the_code():
    def text_of(node):
        """With an ellipsis for each value that is filled in."""
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        return "".join(str(part.value) if isinstance(part, ast.Constant) else "…" for part in parts).replace("%d", "…")

    code = nodes_of(*ROOT.glob("mtsys/**/*.py"), *ROOT.glob("decoder/**/*.py"))
    messages = "\n".join(text_of(node) for node in code if isinstance(node, ast.JoinedStr | ast.Constant))
    quoted = re.findall(r"^\| `([^`]+)` \|", (ROOT / "docs/errors.md").read_text("utf-8"), re.MULTILINE)
    assert quoted and [message for message in quoted if message not in messages] == []
