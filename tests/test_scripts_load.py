"""The benchmarks and experiments need the public data to run, but all that they import must exist."""

import runpy

import pytest

from support import ROOT

SCRIPTS = sorted(path for folder in ("benchmarks", "experiments") for path in (ROOT / "scripts" / folder).glob("*.py"))


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_script_loads_and_says_what_it_is_for(path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)
    assert runpy.run_path(str(path))["__doc__"]
