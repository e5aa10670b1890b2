"""The manual and --help describe every setting, from its field."""

import runpy
import subprocess
import sys

import pytest

from decoder.search.settings import SearchSettings
from support import ROOT


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "scripts/manual/reference.py"))


def test_every_setting_is_described_in_sentences(script):
    keys = [(table, key) for table, keys in script["tables"]().items() for key in keys]
    assert [f"{table}.{key.name}" for table, key in keys if not key.meaning.endswith(".")] == []


def test_the_pages_are_what_the_code_gives(script):
    for path, text in script["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/manual/reference.py"


@pytest.mark.parametrize(
    ("command", "table"),
    [
        ("translate", "decoder"),
        ("force", "decoder"),
        ("explain", "decoder"),
        ("align", "align"),
        ("tune", "tune"),
        ("induce", "rules"),
        ("induce sccm", "sccm"),
        ("run", "recipe"),
        ("run", "system"),
    ],
)
def test_help_has_each_key_with_its_default_and_meaning(script, mtsys, command, table):
    shown = "".join(mtsys(*command.split(), "--help").out.split())
    for key in script["tables"]()[table]:
        assert "".join(f"{key.name}{key.default and '='}{key.default}{key.meaning}".split()) in shown


def test_an_option_that_mirrors_a_setting_points_to_it(mtsys):
    shown = " ".join(mtsys("translate", "--help").out.split())
    assert "The same as --set pop_limit=VALUE" in shown and f"pop_limit={SearchSettings().pop_limit} " in shown


def test_a_default_that_depends_on_another_setting_is_given_only_for_its_inducer(script):
    chains = {name: key.meaning for name, keys in script["tables"]().items() for key in keys if key.name == "chains"}
    assert "If `by_type` is `true`, the default is `3`." in chains["stsg"]
    assert "default" not in chains["utree"]


def test_the_list_of_commands_loads_no_settings():
    command = [sys.executable, "-X", "importtime", "-m", "mtsys", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported and "pydantic" not in imported and "numba" not in imported
