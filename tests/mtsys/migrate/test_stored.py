"""What users stored must keep opening. Never regenerate these fixtures: add a folder for each release.

version1 was written by c157bc0, version2 and ignored-align by 135e882, and version3 and probing-lm by b180ecc.
"""

import json
import re
import shutil
import tomllib

import pytest

from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from support import FIXTURES, RECIPE, ROOT, results

VERSIONS = sorted(path.name for path in FIXTURES.glob("version*"))


UNRELEASED = {
    ("model", 3),
    ("languages", 3),
    ("tuning", 3),
    ("search-check", 2),
    ("misses", 1),
    ("pairs", 1),
    ("provenance", 1),
}


def test_every_released_version_of_every_format_has_a_fixture_and_no_other_has():
    code = "".join(path.read_text("utf-8") for name in ("decoder", "mtsys") for path in (ROOT / name).rglob("*.py"))
    newest = dict(re.findall(r'Format\("([\w-]+)", (\d+)\)', code))
    del newest["shard"]  # scratch files, which do not outlive their step
    headers = [json.loads(path.read_bytes()) for path in FIXTURES.rglob("*.json")]
    stored = {(header["format"], header["version"]) for header in headers if "format" in header}
    stored = stored - {("links", 1)} | {("alignment", 1)}  # its first name; it is built again if anything needs it
    assert stored == {(name, version + 1) for name in newest for version in range(int(newest[name]))} - UNRELEASED


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_model_translates_as_it_did(version, mtsys):
    (system,) = (FIXTURES / version / "run/systems").iterdir()
    translations = mtsys("translate", system / "model", FIXTURES / version / "test.ja").out
    assert translations == (system / "test.hyp").read_text("utf-8")


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_run_is_reused_and_can_be_extended(version, mtsys, tmp_path):
    folder = shutil.copytree(FIXTURES / version, tmp_path / version)
    command = ("run", folder / "recipe.toml", "--out", folder / "run")
    ((name, before),) = results(folder / "run").items()
    log, after = mtsys(*command).err, results(folder / "run")[name]
    assert after["rules"] == before["rules"] and "kept as" not in log
    assert not any(step in log for step in ("alignment", "Language model", "derivations", "grammar"))
    if version == "version1":  # tuned by a MERT that has since been mended
        assert "tuning run 1 is built again, because this version of mtsys computes it differently" in log
    else:
        assert f"{name}: up to date" in log
        for key in ("bleu", "bleu_runs", "dev_bleu"):
            assert after[key] == pytest.approx(before[key])
    built = mtsys(*command, "--set", "tune.runs=2").err
    assert "run 2" in built and "run 1" not in built and "grammar" not in built


def test_a_stored_run_under_other_settings_says_why_it_is_rebuilt(mtsys):
    folder = FIXTURES / "version2"
    listed = mtsys("run", folder / "recipe.toml", "--out", folder / "run", "--dry-run", "--set", "lm.order=3").out
    assert "Language model, because the stored run had other settings or inputs" in listed
    assert "cached      rescored: derivations" in listed


def test_a_stored_model_that_was_retuned_stays(mtsys, tmp_path):
    folder = shutil.copytree(FIXTURES / "version2", tmp_path / "copy")
    header = folder / "run/systems/rescored/model/model.json"
    header.write_text(retuned := header.read_text().replace('"LanguageModel": ', '"LanguageModel": 1'))
    mtsys("run", folder / "recipe.toml", "--out", folder / "run")
    assert header.read_text() == retuned


def test_a_stored_aligner_aligns_as_it_did(mtsys):
    folder = FIXTURES / "version3"
    links = mtsys("align", folder / "dev.ja", folder / "dev.en", "--model", folder / "run/systems/sampled").out
    assert links == (folder / "dev.align").read_text()


@pytest.mark.parametrize("method", ["stsg", "utree", "pyp-scfg", "sccm", "mdl-itg"])
def test_a_stored_checkpoint_resumes(method, mtsys, tmp_path):
    source, target, trees, links = (FIXTURES / f"version1/train.{end}" for end in ("ja", "en", "en.tree", "align"))
    out = shutil.copytree(FIXTURES / "version1/checkpoints" / method, tmp_path / "out")
    (stored,) = (path.read_text().splitlines() for path in out.glob("chain-*/trace.jsonl"))
    mtsys("induce", method, source, target, "--trees", trees, "--align", links, "--iterations", 4, "--out", out)
    trace = (out / "trace.jsonl").read_text().splitlines()
    assert len(stored) == 2 and trace[:2] == stored  # the lines hold times, so a fresh start would not repeat them
    assert len(trace) == 4 and not list(out.glob("chain-*"))


def test_a_stored_step_that_ignored_the_recipes_aligner_is_rebuilt_and_says_so(mtsys, tmp_path):
    folder = shutil.copytree(FIXTURES / "ignored-align", tmp_path / "copy")
    command = ("run", folder / "recipe.toml", "--data", FIXTURES / "version1", "--out", folder / "run")
    assert "cached      Language model" in mtsys(*command, "--dry-run").out
    log = mtsys(*command).err
    assert "sampled: derivations is built again, because the stored one ignored the recipe's [align]" in log
    assert "sampled: grammar is built again, because its input" in log and "Language model" not in log


def test_a_stored_run_rebuilds_only_the_tuning_whose_dev_set_is_now_prepared_otherwise(mtsys):
    folder, dev = FIXTURES / "version3", 'corpus.dev={ source = "quoted.ja", references = ["quoted.en"] }'
    command = ("run", folder / "recipe.toml", "--out", folder / "run", "--dry-run")
    added = ["sampled: forced decoding", "Training pairs"]  # steps that the release did not have
    assert re.findall(r"to build +(.*)", mtsys(*command).out) == added
    listed = mtsys(*command, "--set", dev, "--set", "tune.iterations=2").out
    assert "tuning run 1, because the dev set is now prepared just as the test set is" in listed
    assert re.findall(r"to build +sampled: (\w+)", listed) == ["tuning", "test", "search", "forced"]
    assert listed.count("to build") == 3 + len(added)


def test_shipped_systems_keep_the_grammars_of_the_last_release(demo_files, tmp_path):
    released = json.loads((FIXTURES / "shipped-systems.json").read_bytes())
    corpus, found = tomllib.loads(RECIPE)["corpus"], {}
    for name in {name.partition(".")[0] for name in released}:
        for plan in plan_recipe(read_recipe(name, {"corpus": corpus}, demo_files), tmp_path).plans:
            found[f"{name}.{plan.system.name}"] = plan.runs[0].model.grammar.key
    following = {"all.best", "demo.composed", "demo.sampled"}  # `best`, and the headline comparison of `tanaka`
    assert {name for name, key in released.items() if found[name] != key} == following
