"""`mtsys init` reads the usual layouts of a folder, and a run takes what people bring in it."""

import tomllib

import pytest

from mtsys.corpus.links import format_links
from mtsys.importers.file_languages import language_in
from mtsys.importers.sides import read_monolingual
from mtsys.pipeline.experiment import make_experiment
from mtsys.pipeline.inputs import read_inputs
from mtsys.recipe.read import read_recipe
from mtsys.trees.penn import format_trees
from support import write

GERMAN = [f"Ja, der Hund sieht {n} Katzen." for n in range(30)]
ENGLISH = [f"Yes, the dog sees {n} cats." for n in range(30)]
TREES = [f"(S (U Yes) (, ,) (NP (D the) (N dog)) (VP (V sees) (NP (C {n}) (N cats))) (. .))" for n in range(30)]
LINKS = ["0-0 1-1 2-2 3-3 4-4 5-5"] * 30


def fill(folder, names):
    for name in names.split():
        write(folder / name, GERMAN if ".de" in name or "deu" in name else ENGLISH)


def init(mtsys, folder):
    log = mtsys("init", folder).err
    return tomllib.loads((folder / "recipe.toml").read_text(encoding="utf-8"))["corpus"], log


@pytest.mark.parametrize(
    ("source", "references"),
    [
        ("tune.de", "tune.en.0 tune.en.1"),
        ("dev.de", "dev.en0 dev.en1"),
        ("dev.de", "dev.en dev.en1"),
        ("dev.de", "dev.ref0 dev.ref1"),
        ("dev2010.de", "dev2010.en.0 dev2010.en.1"),
    ],
)
def test_references_may_be_numbered(tmp_path, mtsys, source, references):
    fill(tmp_path, f"train.de train.en {source} {references}")
    corpus, log = init(mtsys, tmp_path)
    assert corpus["dev"] == {"source": source, "references": references.split()} and "Not used" not in log


def test_every_test_set_is_used(tmp_path, mtsys):
    fill(tmp_path, " ".join(f"{stem}.de {stem}.en" for stem in ("train", "devtest", "test", "test.2", "newstest2014")))
    corpus, _ = init(mtsys, tmp_path)
    assert corpus["test"] == {"source": "test.de", "references": ["test.en"]}
    sources = {name: files["source"] for name, files in corpus["tests"].items()}
    assert sources == {"devtest": "devtest.de", "newstest2014": "newstest2014.de", "test-2": "test.2.de"}


@pytest.mark.parametrize(
    ("name", "language"),
    [
        ("eng-engwebp.txt", "en"),
        ("spa-nt.txt", "es"),
        ("aai-aai.txt", "aai"),
        ("deu-l1912.txt", "de"),
        ("a.pt-BR", "pt-BR"),
    ],
)
def test_ebibles_names_give_the_language(name, language):
    assert language_in(name) == language


def test_two_bibles_are_a_corpus_that_is_sized_by_its_usable_pairs(tmp_path, mtsys):
    for name, lines in (("deu-deu1912.txt", GERMAN), ("eng-engwebp.txt", ENGLISH)):
        write(tmp_path / name, [""] * 6000 + [line.replace(",", " ,").replace(".", " .") for line in lines])
    write(tmp_path / "vref.txt", ["GEN 1:1"] * 6030)
    corpus, log = init(mtsys, tmp_path)
    assert (corpus["languages"], corpus["tokenize"]) == (["de", "en"], "none") and "source: Ja , der Hund" in log
    assert "for 30 sentence pairs" in (tmp_path / "recipe.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "lines", "reason"),
    [
        ("run.sh", ["echo hi"], "does not mark it as de or en"),
        ("train.pl", ["#!/usr/bin/perl", *ENGLISH[1:]], "in no format"),
        ("more.en", ENGLISH, "no file for the other side"),
        ("dev.en.tree", TREES, "only training pairs"),
        ("gold.align", LINKS[:5], "has 5 lines"),
        ("other.trees", ["(S (N Hund))"] * 30, "No tree fits 30"),
    ],
)
def test_a_stray_file_is_left_with_the_reason(tmp_path, mtsys, name, lines, reason):
    fill(tmp_path, "train.de train.en")
    write(tmp_path / name, lines)
    corpus, log = init(mtsys, tmp_path)
    assert corpus["train"] == {"source": "train.de", "target": "train.en"}
    assert reason in log.partition(f"Not used: {name} (")[2].splitlines()[0]


def experiment_of(folder):
    recipe = read_recipe(folder / "recipe.toml")
    return make_experiment(recipe, recipe.systems, read_inputs(recipe, recipe.systems, folder / "cache"))


def test_trees_and_links_beside_raw_text_are_found_and_fitted(tmp_path, mtsys):
    fill(tmp_path, "train.de train.en")
    for name, lines in (("train.en.ptb", TREES), ("words.align", LINKS), ("forward.align", LINKS)):
        write(tmp_path / name, lines)
    corpus, _ = init(mtsys, tmp_path)
    assert (corpus["train"]["trees"], corpus["train"]["alignment"]) == ("train.en.ptb", "words.align")
    train = experiment_of(tmp_path).train
    assert set(format_links(train.links)) == {"0-0 1-1 2-2 3-3 4-4 5-5 6-6 7-7"}
    assert all(tree.endswith("(N cats))) (. ￭.)))") for tree in format_trees(train.trees, train.target))


@pytest.mark.parametrize(
    ("respell", "share"),
    [
        (lambda line: line.upper().replace(" ￭,", "").replace(" ￭.", ""), "12%"),
        (lambda line: line.replace("￭", ""), "75%"),
        (str.lower, "88%"),
        (lambda line: line.replace("dog", "horse"), None),
    ],
)
def test_a_language_model_of_other_tokens_is_refused(tmp_path, mtsys, respell, share):
    fill(tmp_path, "train.de train.en")
    recipe = write(tmp_path / "recipe.toml", ['lm.file = "lm.arpa"', 'systems.a.rules = "hiero"'])
    text = write(tmp_path / "text.log", [respell(line.replace(",", " ￭,").replace(".", " ￭.")) for line in ENGLISH])
    mtsys("lm", text, "--order", 2, "--out", tmp_path / "lm.arpa", "--jobs", 1)
    if share:
        message = mtsys("run", recipe, "--out", tmp_path / "run", status=2).err
        assert f"lm.arpa knows only {share}" in message and "--side target" in message
    else:
        assert len(experiment_of(tmp_path).train) == 24


def test_markers_around_every_line_are_boundaries_and_others_are_words(tmp_path):
    marked = [f"<s> {line} </s>" for line in ("a <s> b", *ENGLISH)]
    assert list(read_monolingual(write(tmp_path / "all", [*marked, ""]))) == ["a <s> b", *ENGLISH, ""]
    assert list(read_monolingual(write(tmp_path / "one", [marked[0], "c"]))) == [marked[0], "c"]
