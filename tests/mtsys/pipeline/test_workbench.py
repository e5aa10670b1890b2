"""Systems that bring their own files, further test sets, sweeps and dictionaries."""

import re

import numpy as np
import pytest

from mtsys.importers.found import found_corpus
from mtsys.machine.workers import ALONE
from mtsys.pipeline.provenance import Provenance
from mtsys.pipeline.runner import run_steps
from mtsys.pipeline.steps import models
from mtsys.recipe.read import read_recipe
from mtsys.run import plan_recipe
from support import RECIPE, results, write

CORPUS = RECIPE[: RECIPE.index("[systems.ghkm]")]
HELD_OUT = re.sub("(dev|test) = .*\n", "", CORPUS)
GHKM = '[systems.ghkm]\ninduce = "ghkm"\nrules = "minimal"'
NEWS = '[corpus.tests.news]\nsource = "dev.ja"\nreferences = ["dev.en"]'


def lines(path):
    return path.read_text(encoding="utf-8").splitlines()


def plans(recipe, *parts):
    write(recipe, parts)
    return {plan.system.name: plan for plan in plan_recipe(read_recipe(recipe), recipe.parent / "out").plans}


def sentences(text):
    return [" ".join(text.sentence(row)) for row in range(len(text))]


def test_brought_files_are_tuned_decoded_and_compared(recipe, tmp_path, mtsys, run):
    sides, made = (tmp_path / "train.ja", tmp_path / "train.en"), tmp_path / "made"
    mtsys("induce", "ghkm", *sides, "--trees", tmp_path / "train.en.tree", "--out", made, "--set", "word_rules=true")
    mtsys("grammar", "export", made, "--format", "moses", "--out", made / "rule-table")
    systems = {
        "links": 'induce = "ghkm"\nrules = "minimal"\nalignment = "made/alignment.txt"',
        "trees": 'induce = "ghkm"\nrules = "minimal"\ntrees = "made/trees.txt"',
        "derived": 'derivations = "made/derivations.txt"',
        "cdec": 'grammar = "made/grammar.txt.gz"',
        "moses": 'grammar = "made/rule-table"\nlm.order = 3',
        "other": 'output = "test.en"',
    }
    write(recipe, [CORPUS, GHKM, *(f"[systems.{name}]\n{keys}" for name, keys in systems.items())])
    run()
    found = results(tmp_path / "out")
    for name in ("links", "trees", "derived"):  # the same structure by another way in
        assert (found[name]["rules"], found[name]["difference"]) == (found["ghkm"]["rules"], 0)
    for name in ("cdec", "moses"):
        assert found[name]["rules"] == found["ghkm"]["rules"] and found[name]["bleu"] > 0.7 * found["ghkm"]["bleu"]
        assert found[name]["misses"] and Provenance.of(tmp_path / "out/systems" / name / "model") is None
    assert [found[name]["also_differs_in"] for name in systems] == [
        ["alignment"],
        ["trees"],
        [],
        ["grammar"],
        ["grammar", "lm.order"],
        ["output"],
    ]
    assert (round(found["other"]["bleu"]), found["other"]["verdict"]) == (100, "better")
    assert found["other"].keys() == found["ghkm"].keys()
    model, source = tmp_path / "out/systems/cdec/model", tmp_path / "test.ja"
    assert mtsys("translate", model, source).out.splitlines() == lines(model.parent / "test.hyp")
    for name in ("cdec", "derived"):
        assert mtsys("explain", tmp_path / "out/systems" / name / "model", lines(source)[0]).out


def test_brought_files_follow_pairs_that_are_held_out_dropped_or_not_drawn(recipe, tmp_path):
    own = 'induce = "ghkm"\nalignment = "train.gold.align"\ntrees = "train.en.tree"\ntrain_pairs = 60'
    parts = HELD_OUT.replace(', trees = "train.en.tree" }', " }\nmax_length = 12"), "[systems.own]", own
    write(recipe, [*parts, '[systems.other]\noutput = "train.en"'])
    planned = plan_recipe(read_recipe(recipe), tmp_path / "out")
    corpus, experiment = planned.plans[0].text.whole, planned.experiment
    rows = np.flatnonzero(corpus.kept)
    assert len(rows) == 60 and len(experiment.train.left_out) == 2
    assert sentences(corpus.source) == [lines(tmp_path / "train.ja")[row] for row in rows]
    for number, row in enumerate(rows):
        links = {f"{i}-{j}" for i, j, _ in corpus.links.row(number).tolist()}
        assert links == set(lines(tmp_path / "train.gold.align")[row].replace("?", "-").split())
        assert corpus.trees.nodes.row(number)["end"][0] == len(corpus.target.sentence(number))
    assert experiment.brought.outputs["other"]["test"] == experiment.tests["test"].references[0]
    assert "would flatter other" in " ".join(text for text, _ in experiment.findings)


@pytest.mark.parametrize(
    ("keys", "content", "message"),
    [
        ('induce = "ghkm"\nalignment = "own"', ["0-0"], "has 200 lines but .*own has 1"),
        ('induce = "ghkm"\nalignment = "own"', ["0-99"] * 200, "own, line 1: link 0-99 is outside"),
        ('induce = "ghkm"\ntrees = "own"', ["(S (N x))"] * 200, "own, line 1: at word 1 the tree has 'x'"),
        ('induce = "ghkm"\ntrees = "own"', ["()"] * 200, "every parse has failed"),
        ('induce = "ghkm"\ntrees = "absent"', [], "absent: no such file"),
        ('rules = "hiero"\ntrees = "own"', [], "only ghkm, stsg and samt read trees"),
        ('derivations = "train.en.tree"', [], "has no source spans"),
        ('derivations = "own"\ninduce = "ghkm"', [], "takes the place of `induce`"),
        ('grammar = "own"', ["[X] ||| a"], "own, line 1: expected"),
        ('grammar = "own"', ["[X] ||| the ||| は ||| P=1"], "sides look swapped"),
        ('grammar = "own"', [], "has no rules"),
        ('output = "own"', ["a"], "has 1 lines, but the test set has 15"),
        ('output = "test.en"\nlm.order = 3', [], "Leave out `lm.order`"),
        ('output = { test = "test.en", news = "own" }', [], "no test set 'news'"),
        ("output = 3", [], "give the name of a file"),
        ('induce = "stsg"\nsweep = { alpha = 3 }', [], "sweep.alpha: it should be a list"),
        ('induce = "stsg"\nsweep = { alpah = [3] }', [], "unknown key 'alpah'"),
        ('induce = "stsg"\nsweep = { alpha = [3, 3.0] }', [], "twice"),
        ('induce = "stsg"\nalpha = 1\nsweep = { alpha = [3] }', [], "both set and swept"),
        ('induce = "ghkm"\nsweep = { train_pairs = [0] }', [], "train_pairs: it should be greater"),
    ],
)
def test_a_faulty_file_or_key_stops_the_run_before_any_training(recipe, tmp_path, mtsys, keys, content, message):
    write(tmp_path / "own", content)
    write(recipe, [CORPUS, GHKM, "[systems.own]", keys])
    assert re.search(message, mtsys("run", recipe, "--out", tmp_path / "out", status=2).err)
    assert not [*(tmp_path / "out/cache").glob("align-*"), *(tmp_path / "out/cache").glob("lm-*")]


def test_a_further_test_set_is_all_that_is_decoded_and_has_its_own_verdicts(recipe, tmp_path, run):
    other = '[systems.other]\noutput = { test = "test.en", news = "dev.ja" }\n[systems.main]\noutput = "test.en"'
    write(recipe, [CORPUS, GHKM])
    run()
    before = results(tmp_path / "out")["ghkm"]
    write(recipe, [CORPUS, NEWS, GHKM, other])
    assert run() == ["ghkm: test news"]
    found = results(tmp_path / "out")
    assert found["ghkm"]["bleu"] == before["bleu"] and found["main"]["tests"] == {}
    assert found["ghkm"]["tests"]["news"]["bleu"] == pytest.approx(before["dev_bleu"])  # it is the dev set
    news = found["other"]["tests"]["news"]
    assert (found["other"]["verdict"], news["verdict"], news["seen"]) == ("better", "undecided", 15)
    assert len(lines(tmp_path / "out/systems/ghkm/test.news.hyp")) == 15
    assert "Test set news" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_sweep_shares_steps_and_only_its_winner_on_dev_gets_a_verdict(recipe, tmp_path, run):
    swept = '[systems.s]\ninduce = "ghkm"\nsweep = { lm.order = [1, 3] }'
    write(recipe, [CORPUS, GHKM, swept, '[systems.other]\noutput = "test.en"\nbaseline = "s"'])
    built = run("--only", "s")
    assert [sum(what in title for title in built) for what in ("alignment", "grammar", "Language model")] == [1, 1, 2]
    found = results(tmp_path / "out")
    loser, winner = sorted(found.keys() - {"other"}, key=lambda name: found[name]["dev_bleu"])
    # With the loser's own output for references, the test set would choose the other way.
    write(tmp_path / "test.en", lines(tmp_path / "out/systems" / loser / "test.hyp"))
    run()
    found = results(tmp_path / "out")
    assert found[loser]["bleu"] > found[winner]["bleu"]
    assert [name for name, each in found.items() if each["verdict"]] == [winner, "other"]
    assert found["other"]["baseline"] == winner
    assert found[loser]["sweep"] == {"of": "s", "values": {"lm.order": int(loser[-1])}, "chosen": False}


def test_a_learning_curve_compares_a_system_with_its_baseline_at_each_size(recipe, tmp_path, run):
    swept = '[systems.s]\ninduce = "stsg"\nrules = "minimal"\niterations = 8\nchains = 2'
    parts = CORPUS.replace("iterations = 1", "iterations = 0"), GHKM, swept, "sweep = { train_pairs = [30, 90] }"
    planned = plans(recipe, *parts)
    small, large = (planned[f"s@train_pairs={size}"].text.whole for size in (30, 90))
    assert small.kept.sum() == 30 and not (small.kept & ~large.kept).any() and not small.kept[:30].all()
    assert planned["s@train_pairs=30"].runs[0].model.lm.text.words == small.target.words
    assert set(small.source.words) == set(" ".join(sentences(small.source)).split())
    run()
    found = results(tmp_path / "out")
    for size in (30, 90):
        own = found[f"s@train_pairs={size}"]
        assert (own["baseline"], own["train_pairs"], own["also_differs_in"]) == (f"ghkm@train_pairs={size}", size, [])
        assert own["convergence"]["log_prob"]["r_hat"] > 0.5 and own["convergence"]["rule_types"]["ess"] > 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Learning curves" in page and found["ghkm"]["convergence"] is None
    assert "How far do the pooled chains agree?" in page and "chains disagree" not in page
    assert 0.3 < found["s@train_pairs=90"]["rule_agreement"] < 1


def test_swept_files_make_names_that_are_fit_for_folders(recipe):
    write(recipe, [CORPUS, GHKM, 'sweep = { alignment = ["../a/b", "../a_b"], lm.prune = [[0, 1]] }'])
    names = [system.name for system in read_recipe(recipe).systems]
    assert len(set(names)) == 2 and all(re.fullmatch(r"ghkm@[\w.,=\[\]-]+", name) for name in names)


@pytest.mark.parametrize(
    "keys", ['induce = "ghkm"', 'rules = "hiero"\nmax_phrase = 4', 'induce = "ghkm"\nalignment = "train.gold.align"']
)
def test_a_dictionary_gives_rules(recipe, tmp_path, keys):
    write(tmp_path / "words.tsv", ["麒麟\tgiraffe", "河馬\triver horse"])
    corpus = CORPUS.replace("[tune]", 'dictionary = "words.tsv"\n[tune]')
    model = plans(recipe, corpus, "[systems.a]", keys)["a"].runs[0].model
    run_steps([model.grammar, model.lm], ALONE)
    decoder = model.decoder(model.grammar.starting_weights(), read_recipe(recipe).systems[0].search, ALONE)
    for word, translation in (("麒麟", "giraffe"), ("河馬", "river horse")):
        assert translation in decoder.translate(["私", "は", word, "を", "読み", "まし", "た", "。"])[0].text


def test_a_dictionary_enters_no_language_model_nor_dev_nor_test(recipe, tmp_path, monkeypatch):
    write(tmp_path / "words.tsv", [f"語{number}\tword{number}" for number in range(300)])
    both = [f'[systems.{name}]\ninduce = "ghkm"\nrescore.classes = [4]' for name in ("without", "with")]
    without, own = plans(recipe, HELD_OUT, *both, 'dictionary = "words.tsv"').values()
    first, second = without.runs[0], own.runs[0]
    assert "語7" in second.model.grammar.training_data.links.align.source.words
    assert first.model.lm.key == second.model.lm.key
    assert (first.weights.dev_set, without.test) == (second.weights.dev_set, own.test)
    seen = []
    monkeypatch.setattr(models, "train_rescorer", lambda corpus, *_: seen.append(sentences(corpus.target)))
    run_steps([first.model.rescoring, second.model.rescoring], ALONE)
    assert seen[0] == seen[1]


def test_files_with_another_use_are_not_found_as_the_corpus(recipe, tmp_path):
    write(tmp_path / "test.other.en", lines(tmp_path / "dev.en"))
    for side in ("ja", "en"):
        write(tmp_path / f"news.{side}", lines(tmp_path / f"dev.{side}"))
    parts = '[corpus]\nlanguages = ["ja", "en"]', NEWS.replace("dev.", "news."), '[systems.a]\noutput = "test.other.en"'
    corpus = found_corpus(read_recipe(write(recipe, parts)))
    assert (corpus.train.source, corpus.test.references) == (["train.ja"], ["test.en"])
