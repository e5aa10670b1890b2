"""A run takes steps from the run folders beside it."""

import shutil

import pytest

from mtsys.pipeline.borrow import OVERRIDE
from support import RECIPE, results, titles_built, write


@pytest.fixture
def second(recipe, tmp_path, mtsys, monkeypatch):
    """Runs the recipe into a second folder, and returns the titles of the steps that were built."""
    monkeypatch.delenv(OVERRIDE)

    def built(*options):
        return titles_built(mtsys("run", recipe, "--out", tmp_path / "second", *options).err.splitlines())[1:]

    return built


def states(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_nlink) for path in folder.rglob("*")}


def test_a_second_run_copies_steps_and_stays_whole_without_the_first(run, second, recipe, tmp_path, mtsys):
    run("--only", "ghkm")
    before, first = states(tmp_path / "out"), results(tmp_path / "out")
    listed = mtsys("run", recipe, "--out", tmp_path / "second", "--dry-run").out
    assert "to copy     ghkm: tuning" in listed and "to build    sampled: tuning" in listed
    assert {title.partition(":")[0] for title in second()} == {"sampled"}
    assert states(tmp_path / "out") == before
    shutil.rmtree(tmp_path / "out")
    assert "up to date" in mtsys("run", recipe, "--out", tmp_path / "second").err
    assert results(tmp_path / "second")["ghkm"] == first["ghkm"]


def test_a_step_that_is_damaged_or_has_no_checksums_is_built_and_left_as_it_is(run, second, tmp_path):
    run("--only", "ghkm")
    (translations,) = tmp_path.glob("out/cache/translate-*/test.hyp")
    translations.write_bytes(translations.read_bytes().swapcase())
    next(tmp_path.glob("out/cache/lm-*/manifest.json")).unlink()
    before = states(tmp_path / "out")
    assert second("--only", "ghkm") == ["Language model", "ghkm: test"]
    assert states(tmp_path / "out") == before


def test_what_follows_a_plugin_is_never_copied(run, second, recipe, tmp_path):
    code = [
        "import mtsys",
        '@mtsys.inducer(returns="links")',
        "def own(pairs):",
        "    return [[(0, 0)] for _ in pairs]",
    ]
    write(recipe, [RECIPE, '[systems.own]\ninduce = "own"\nmax_phrase = 2'])
    options = "--only", "own", "--plugin", write(tmp_path / "own.py", code)
    own = [title for title in run(*options) if title.startswith("own: ")]
    assert [title for title in second(*options) if title != "Training pairs"] == own != []
