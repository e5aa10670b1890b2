"""Every public name has an example that runs, and so does the notebook."""

import doctest
import json
import re

import pytest

import mtsys
from support import ROOT, write


def run_examples(name, text, names):
    """Returns the names that the examples leave."""
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
    assert tried and not failed
    return test.globs


@pytest.fixture(scope="module")
def first_example():
    return run_examples("mtsys", mtsys.__doc__, {})


@pytest.mark.parametrize("name", mtsys.__all__)
def test_its_docstring_has_an_example_that_runs(name, first_example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name, getattr(mtsys, name).__doc__, first_example)


@pytest.mark.slow
def test_the_notebook_runs_and_tells_its_story(tmp_path):
    cells = json.loads((ROOT / "docs/tour.ipynb").read_bytes())["cells"]
    found = {}
    for number, cell in enumerate(cells):
        if cell["cell_type"] == "code":
            path = write(tmp_path / f"cell{number}.py", ["".join(cell["source"])])  # a cell shows its own source
            exec(compile(path.read_bytes(), path, "exec"), found)
    assert max(found["outcomes"], key=lambda outcome: outcome.probability).words == ["gesehen"]
    assert found["bleu"](found["spoilt"]) < found["bleu"](found["tuned"]) < found["bleu"](found["ours"])
    assert found["verdict"] == "better"


@pytest.mark.parametrize("name", ["manual/example.py", "experiments/figures.py"])
def test_the_scripts_of_the_manuals_pictures_use_only_public_names(name):
    script = (ROOT / "scripts" / name).read_text("utf-8")
    assert not re.search(r"from (mtsys|decoder)|import decoder|\._", script)
    assert set(re.findall(r"mtsys\.(\w+)", script)) <= set(mtsys.__all__)
