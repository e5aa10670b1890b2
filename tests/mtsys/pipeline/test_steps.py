"""Keys, sharing, dry runs, pruning, induced trees, and what a run may replace."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from decoder.io.files import write_json
from mtsys.machine.workers import ALONE, Workers
from mtsys.pipeline import experiment
from mtsys.pipeline.runner import pending, run_steps
from mtsys.pipeline.step import Place, Step
from mtsys.pipeline.steps import derivations, links
from mtsys.pipeline.steps.grammar import Extract
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from support import RECIPE, ROOT, results, write

NO_TREES = RECIPE.replace(', trees = "train.en.tree"', "")


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_the_architecture_pages_step_works_as_declared(recipe, tmp_path):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    names = {each.__name__: each for each in (dataclass, Step, Extract, Path, Workers, write_json)}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    grammar = plan_recipe(read_recipe(recipe), tmp_path / "out").plans[0].runs[0].model.grammar
    every, frequent = (names["CountRules"](Place(grammar.place.cache, "Counting"), grammar, n) for n in (0, 2))
    assert [step.kind for step in pending([every, frequent])] == ["align", "induce", "extract", "count", "count"]
    run_steps([every, frequent], ALONE)
    assert int((every.folder / "count.json").read_text()) > int((frequent.folder / "count.json").read_text()) > 0


def test_a_corrected_step_is_rebuilt_with_all_that_follow_and_each_says_why(run, recipe, tmp_path, mtsys, monkeypatch):
    run("--only", "ghkm")
    command = "run", recipe, "--out", tmp_path / "out", "--only", "ghkm"
    changed = mtsys(*command, "--set", "systems.ghkm.smoothing=none").err
    assert "ghkm: grammar is built again, because `smoothing` changed." in changed
    monkeypatch.setattr(Extract, "revision", 99)
    log = mtsys(*command).err
    assert "grammar is built again, because this version of mtsys computes it differently" in log
    assert "tuning is built again, because its model changed" in log and "derivations" not in log


def test_a_second_alignment_beside_the_first_is_not_said_to_be_built_again(run, recipe, tmp_path, mtsys):
    run("--only", "ghkm")
    write(recipe, [recipe.read_text(), '[systems.plain]\ninduce = "ghkm"\nalign.plain = true'])
    log = mtsys("run", recipe, "--out", tmp_path / "out", "--only", "plain").err
    assert "Word alignment: " in log and "built again" not in log


def test_each_distinct_aligner_is_trained_once_and_inducers_get_the_recipes(run, recipe, monkeypatch):
    more = {
        "sccm": 'induce = "sccm"\nalign.symmetrise = "intersection"',
        "strong": 'induce = "pyp-scfg"',
        "weak": 'induce = "pyp-scfg"\nstart = "weak"',
        "chunks": 'induce = "mdl-itg"\nsearch = "chunk"',
    }
    systems = [f"[systems.{name}]\n{keys}\niterations = 1\ntune.iterations = 0" for name, keys in more.items()]
    write(recipe, [RECIPE, *systems, "[align]\nmodel1_iterations = 2"])
    trained, train = [], links.train_aligner
    monkeypatch.setattr(links, "train_aligner", lambda *given: trained.append(given[2]) or train(*given))
    run()
    assert [(each.model1_iterations, each.hmm_iterations) for each in trained] == [(2, 4), (2, 0)]


def test_a_dry_run_lists_what_the_run_then_builds_and_changes_nothing(run, recipe, tmp_path, mtsys):
    def forecast(*options):
        before = files(tmp_path)
        lines = mtsys("run", recipe, "--out", tmp_path / "out", "--dry-run", *options).out.splitlines()
        assert files(tmp_path) == before
        lines = lines[len(lines) - lines[::-1].index("") :]  # the settings come first
        titles = [line[12:].partition(", because")[0] for line in lines if line.startswith("to build")]
        return [title for title in titles if not title.startswith("Reading")], lines

    for options in (["--only", "ghkm"], [], ["--set", "corpus.tokenize=unicode", "--set", "lm.order=2"]):
        assert forecast(*options)[0] == run(*options) != []
        assert {line.split()[0] for line in forecast(*options)[1]} == {"cached"}


def test_pruning_removes_just_the_unused_steps(run, recipe, tmp_path, mtsys):
    run("--set", "systems.ghkm.smoothing=none")
    run()
    command, models = ("cache", recipe, "--out", tmp_path / "out"), files(tmp_path / "out/systems")
    listed = mtsys(*command).out.splitlines()
    unused = [line.split()[0] for line in listed[:-1] if line.endswith("unused")]
    assert [name.split("-")[0] for name in unused] == [
        f"cache/{kind}" for kind in ("extract", "tune", "translate", "check", "force")
    ]
    assert len(mtsys("cache", tmp_path / "out").out.splitlines()) == len(listed)
    assert "needs the recipe" in mtsys("cache", tmp_path / "out", "--prune", status=2).err
    mtsys(*command, "--prune")
    assert not any((tmp_path / "out" / name).exists() for name in unused)
    assert files(tmp_path / "out/systems") == models and run() == []


def test_with_no_trees_and_no_parser_systems_share_induced_trees_and_say_so(recipe, tmp_path, mtsys, run):
    write(recipe, [NO_TREES, '[systems.samt]\nrules = "samt"\nmax_phrase = 4'])
    log = mtsys("run", recipe, "--out", tmp_path / "out").err
    assert log.count("Induced trees") == 1 and "no trees and no parser" in log
    assert "no trees and no parser" in (tmp_path / "out/report.html").read_text("utf-8")
    fallen_back = results(tmp_path / "out")
    assert all(figures["trees"] == "induced" and figures["bleu"] > 10 for figures in fallen_back.values())
    write(recipe, [RECIPE])
    assert run("--only", "ghkm", "--set", "systems.ghkm.trees=induced") == []
    assert json.loads((tmp_path / "out/results.json").read_bytes())["notes"] == []


def test_induce_uses_induced_trees_as_it_would_a_file_of_them(recipe, tmp_path, mtsys):
    sides = tmp_path / "train.ja", tmp_path / "train.en"
    mtsys("induce", "utree", *sides, "--out", tmp_path / "utrees")
    for name, trees in (("file", tmp_path / "utrees/trees.txt"), ("induced", "induced")):
        mtsys("induce", "ghkm", *sides, "--trees", trees, "--out", tmp_path / name)
    rules = [sorted(mtsys("grammar", "export", tmp_path / name).out.splitlines()) for name in ("file", "induced")]
    assert rules[0] == rules[1] != []
    assert {path.name for path in (tmp_path / "induced").glob("[!.]*")} == {
        *("alignment.txt", "derivations.txt", "grammar.txt.gz", "manifest.json", "trace.jsonl", "trees.txt")
    }


@pytest.mark.parametrize("installed", [None, "some_model"])
def test_any_parser_is_used_only_if_it_is_there(run, recipe, tmp_path, monkeypatch, installed):
    trees = (tmp_path / "train.en.tree").read_text("utf-8").splitlines()
    (tmp_path / "train.en.tree").unlink()
    monkeypatch.setattr(experiment, "installed_parser", lambda language: installed)
    for module in ("mtsys.run", derivations.__name__):
        monkeypatch.setattr(f"{module}.load_parser", str)
    monkeypatch.setattr(derivations, "parse_sentences", lambda parser, sentences: trees)
    run("--only", "ghkm", "--set", "corpus.parser=auto")
    assert results(tmp_path / "out")["ghkm"]["trees"] == ("parser" if installed else "induced")


def test_a_named_parser_that_is_missing_is_an_error_before_any_work(recipe, tmp_path, mtsys):
    write(recipe, [NO_TREES])
    message = mtsys("run", recipe, "--out", tmp_path / "out", "--set", "corpus.parser=no_such_model", status=2).err
    assert "no_such_model" in message and not (tmp_path / "out").exists()


def test_a_model_that_cannot_be_made_again_is_never_replaced(run, recipe, tmp_path, mtsys):
    system, command = tmp_path / "out/systems/ghkm", ("run", recipe, "--out", tmp_path / "out", "--only", "ghkm")
    mtsys(*command)
    assert "kept as" not in mtsys(*command, "--set", "lm.order=2").err
    mtsys("tune", system / "model", tmp_path / "test.ja", tmp_path / "test.en", "--set", "weights.Glue=-9")
    retuned = (system / "model/model.json").read_bytes()
    assert "has been retuned, so it is kept as model.1" in mtsys(*command).err
    assert (system / "model.1/model.json").read_bytes() == retuned
    for name in ("train.ja", "train.en", "train.en.tree"):
        write(tmp_path / name, (tmp_path / name).read_text("utf-8").splitlines()[:150])
    assert "another corpus, or in another direction, so it is kept as model.2" in mtsys(*command).err
    assert mtsys("align", tmp_path / "dev.ja", tmp_path / "dev.en", "--model", system).out.count("-") > 50


def test_a_published_model_outlives_the_cache(run, tmp_path, mtsys):
    run("--only", "ghkm")
    system = tmp_path / "out/systems/ghkm"
    shutil.rmtree(tmp_path / "out/cache")
    assert mtsys("translate", system, tmp_path / "test.ja").out == (system / "test.hyp").read_text("utf-8")
