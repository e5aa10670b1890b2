"""What users stored must keep opening. Never regenerate these fixtures: add a folder for each release.

version1 was written by c157bc0, version2 by 135e882, version3 and probing-lm by b180ecc, and version4 and
moses-tokeniser by e2084d1.
"""

import json
import re
import shutil

import numpy as np
import pytest

from decoder.model import Model
from mtsys.induce.derivations import Induction, StoredDerivations
from support import FIXTURES, RECIPE, ROOT, results, write

VERSIONS = sorted(path.name for path in FIXTURES.glob("version*"))

UNRELEASED = {("derivations", 2), ("induction", 2), ("model", 4), ("provenance", 2), ("published", 2), ("rescoring", 3)}
UNRELEASED |= {("imported", 1), ("data-files", 1), ("obstacles", 1)}


def test_every_released_version_of_every_format_has_a_fixture_and_no_other_has():
    code = "".join(path.read_text("utf-8") for name in ("decoder", "mtsys") for path in (ROOT / name).rglob("*.py"))
    newest = dict(re.findall(r'Format\("([\w-]+)", (\d+)[,)]', code))
    for scratch in ("shard", "checkpoint", "itg-checkpoint"):  # these do not outlive their step
        del newest[scratch]
    headers = [json.loads(path.read_bytes()) for path in FIXTURES.rglob("*.json")]
    stored = {(header["format"], header["version"]) for header in headers if "format" in header} - {("manifest", 1)}
    stored = stored - {("links", 1)} | {("alignment", 1)}  # its first name; it is built again if anything needs it
    assert stored == {(name, version + 1) for name in newest for version in range(int(newest[name]))} - UNRELEASED


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_model_translates_as_it_did(version, mtsys):
    (system,) = (FIXTURES / version / "run/systems").iterdir()
    translations = mtsys("translate", system / "model", FIXTURES / version / "test.ja").out
    assert translations == (system / "test.hyp").read_text("utf-8")


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_run_opens_in_every_command_that_reads_it(version, mtsys, tmp_path):
    folder = shutil.copytree(FIXTURES / version, tmp_path / version)
    run, source, target = folder / "run", folder / "test.ja", folder / "test.en"
    ((name, figures),) = results(run).items()
    model, sentence = run / "systems" / name / "model", source.read_text("utf-8").splitlines()[0]
    stored = (run / "systems" / name / "test.hyp").read_text("utf-8")
    assert f"{figures['bleu_mean']:.2f}" in mtsys("report", run, "--plots", tmp_path / "plots").out
    assert "no damage found" in mtsys("check", run).out
    assert "tune-" in mtsys("cache", run).out
    assert mtsys("translate", run, source).out == stored
    assert mtsys("force", run, source, run / "systems" / name / "test.hyp").out.startswith("reachable")
    assert "share of the score" in mtsys("explain", run, sentence).out
    assert mtsys("tokenize", source, "--model", run, "--side", "source").out
    assert mtsys("grammar", "stats", model).out.startswith(f"{figures['rules']} rules")
    assert len(mtsys("grammar", "export", model).out.splitlines()) >= figures["rules"]
    mtsys("convert", run, "--out", tmp_path / "converted")
    assert mtsys("translate", tmp_path / "converted", source).out == stored
    assert "LanguageModel" in mtsys("tune", model, source, target, "--iterations", 1).out


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_model_searches_without_rest_costs_as_it_was_tuned_to(version):
    (folder,) = FIXTURES.glob(f"{version}/run/systems/*/model")
    assert not Model.open(folder).search.rest_costs


def test_stored_derivations_open_with_every_node():
    folders = [path.parent for path in FIXTURES.rglob("derivations.json")]
    assert folders
    for folder, derivations in zip(folders, StoredDerivations(folders), strict=True):
        assert derivations.nodes.items.tolist() == np.load(folder / "nodes.npy").tolist()
        assert derivations.nodes.starts.tolist() == np.load(folder / "nodes.starts.npy").tolist()


def test_a_stored_induction_opens_with_every_link():
    folders = [path.parent for path in FIXTURES.rglob("induction.json")]
    assert folders
    for folder in folders:
        links = Induction.load(folder).links
        assert links.items.tolist() == np.load(folder / "links.npy").tolist()
        assert links.starts.tolist() == np.load(folder / "links.starts.npy").tolist()


def test_a_stored_run_still_shows_the_training_pairs_of_its_rules(mtsys):
    folder = FIXTURES / "version4"
    sentence = (folder / "train.ja").read_text("utf-8").splitlines()[0]
    assert re.search(r"line \d+", mtsys("explain", folder / "run", sentence).out)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.slow
def test_a_stored_run_is_built_again_and_loses_no_retuned_model(version, mtsys, tmp_path):
    folder = shutil.copytree(FIXTURES / version, tmp_path / version)
    (system,) = (folder / "run/systems").iterdir()
    mtsys("tune", system, folder / "test.ja", folder / "test.en", "--iterations", 0, "--set", "weights={Glue=-7.0}")
    retuned = (system / "model/model.json").read_bytes()
    corpus = RECIPE.partition("[tune]")[0].replace(', trees = "train.en.tree"', "")
    recipe = write(folder / "recipe.toml", [corpus, f"[systems.{system.name}]", 'rules = "hiero"'])
    mtsys("run", recipe, "--out", folder / "run", "--set", "tune.iterations=0")
    assert results(folder / "run")[system.name]["rule_kind"] == "hiero"
    assert (system / "model.1/model.json").read_bytes() == retuned


@pytest.mark.parametrize("version", ["version3", "version4"])
def test_a_stored_aligner_aligns_as_it_did(version, mtsys):
    folder = FIXTURES / version
    links = mtsys("align", folder / "dev.ja", folder / "dev.en", "--model", folder / "run/systems/sampled").out
    assert links == (folder / "dev.align").read_text()
