"""The manual lists every setting once, and a newcomer meets few."""

import runpy

import pytest

from support import ROOT


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts/reference.py"))


def test_every_setting_is_listed_once_and_at_most_60_are_among_the_main_ones(script):
    assert sorted(script["LISTED"]) == sorted(script["declared"]())
    assert sum(map(len, script["MEANINGS"]["main"].values())) <= 60


def test_the_pages_are_what_the_code_gives(script):
    for path, text in script["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/reference.py"
