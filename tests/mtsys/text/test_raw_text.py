"""From a folder of ordinary sentences to a translator of ordinary sentences."""

import json
import shutil
import tomllib

import numpy as np
import pytest

from mtsys.corpus.text import Text
from mtsys.importers.held_out import split_off
from mtsys.text.language import Language, is_tokenised
from mtsys.trees.dependencies import ParsedWord, phrase_structure
from support import results, write

ENGLISH = ["The dog doesn't bark.", 'He said, "Mr. Tanaka saw the dog."', "We met Tanaka (at 5.30) & he left!"]
QUICK = ["--set", "tune.iterations=1", "--set", "tune.nbest=10", "--set", "systems.hiero.max_phrase=3"]


def test_tokenising_and_truecasing_are_undone():
    language, sentences = Language.learn("en", ENGLISH)
    assert sentences[0] == ["the", "dog", "doesn", "￭'￭", "t", "bark", "￭."]
    assert language.tokens("Tanaka left. The dog too") == ["Tanaka", "left", "￭.", "the", "dog", "too"]
    assert list(map(language.line, sentences)) == ENGLISH


@pytest.mark.parametrize(
    ("line", "tokens"),
    [
        ("私はPython 3が好きだ。", "私 は Python 3 が 好 き だ 。"),
        ("私 は 英語 が 好き だ 。", "私 は 英語 が 好き だ 。"),
    ],
)
def test_japanese_is_split_into_characters_unless_it_is_segmented(line, tokens):
    language, sentences = Language.learn("ja", [line, "今日は天気がとてもいいですね。" * (line != tokens)])
    assert sentences[0] == tokens.split()
    assert language.line(sentences[0]) == line
    assert is_tokenised([line]) == (line == tokens)


def test_no_source_is_held_out_twice():
    sources = Text.of([str(n % 40)] for n in range(100))
    dev, test = split_off((sources, sources), np.ones(100, bool), 2, 1000, 100)
    assert len(dev) == len(test) == 4 and len({sources[row][0] for row in [*dev, *test]}) == 8


@pytest.mark.parametrize(
    ("names", "options", "train", "dev"),
    [
        ("train.de train.en val.de val.en README.md notes.txt", [], ["train.de", "train.en"], "val.de"),
        ("news.de-en.en news.de-en.de", ["--source", "en"], ["news.de-en.en", "news.de-en.de"], None),
        ("english.txt French.txt", [], ["French.txt", "english.txt"], None),
        ("src-train.txt tgt-train.txt src-val.txt tgt-val.txt", [], ["src-train.txt", "tgt-train.txt"], "src-val.txt"),
        ("one.txt two.txt", ["--source", "two.txt", "--target", "one.txt"], ["two.txt", "one.txt"], None),
        ("memory.tsv dev.tsv", [], ["memory.tsv"], "dev.tsv"),
    ],
)
def test_init_finds_the_files(tmp_path, mtsys, names, options, train, dev):
    for name in names.split():
        write(tmp_path / name, ["Ein Hund.\tThe dog."] * 3)
    mtsys("init", tmp_path, *options)
    corpus = tomllib.loads((tmp_path / "recipe.toml").read_text(encoding="utf-8"))["corpus"]
    assert list(corpus["train"].values()) == train
    assert next(iter(corpus.get("dev", {}).values()), None) == dev
    assert "already exists" in mtsys("init", tmp_path, *options, status=2).err


def test_init_does_not_guess_between_languages(tmp_path, mtsys):
    for name in ("train.de", "train.fr", "train.en"):
        write(tmp_path / name, ["a"])
    assert "--source" in mtsys("init", tmp_path, status=2).err


@pytest.fixture
def raw(tmp_path, demo_files):
    """Unsegmented Japanese, and English with capitals and no space before punctuation."""
    japanese, english = ((demo_files / f"train.{end}").read_text("utf-8").splitlines()[:300] for end in ("ja", "en"))
    return [(ja.replace(" ", ""), en.capitalize()[:-2] + en[-1]) for ja, en in zip(japanese, english, strict=True)]


@pytest.mark.parametrize("form", ["two files", "tmx"])
@pytest.mark.slow
def test_init_then_run_gives_a_translator_of_ordinary_sentences(raw, tmp_path, mtsys, form):
    (folder := tmp_path / "mine").mkdir()
    if form == "tmx":
        unit = '<tu><tuv xml:lang="ja"><seg>{}</seg></tuv><tuv xml:lang="en-GB"><seg>{}</seg></tuv></tu>'
        write(folder / "export.tmx", ["<tmx><body>", *(unit.format(*pair) for pair in raw), "</body></tmx>"])
    else:
        for name, side in zip(("text.ja", "text.en"), zip(*raw, strict=True), strict=True):
            write(folder / name, side)
    mtsys("init", folder)
    assert "Held out" in mtsys("run", folder, "--out", tmp_path / "out", *QUICK).err
    figures = results(tmp_path / "out")["hiero"]
    assert "case:mixed" in figures["signature"] and "tok:13a" in figures["signature"] and figures["bleu"] > 5
    model = shutil.move(tmp_path / "out/systems/hiero/model", tmp_path / "kept")
    shutil.rmtree(tmp_path / "out")
    shutil.rmtree(folder)
    line, empty = mtsys("translate", model, stdin=f"{raw[0][0]}\n\n").out.splitlines()
    assert line.isascii() and line[0].isupper() and line[-2].isalpha() and line[-1] in ".?" and not empty


def test_the_language_model_takes_further_text_or_a_finished_file(run, tmp_path, mtsys):
    model = tmp_path / "out/systems/ghkm/model/lm.bin"
    write(tmp_path / "more.en", ["a zebra sleeps ."])
    run("--only", "ghkm", "--set", "lm.text=['more.en']")
    assert b"\0zebra\0" in model.read_bytes() and b"\0the\0" in model.read_bytes()
    for name in ("own.arpa.gz", "own.bin"):
        mtsys("lm", tmp_path / "dev.en", "--order", 2, "--out", tmp_path / name)
    run("--only", "ghkm", "--set", "lm.file=own.arpa.gz")
    assert model.read_bytes() == (tmp_path / "own.bin").read_bytes()


@pytest.mark.parametrize(
    ("parse", "tree"),
    [
        (
            "a/DET/det/1 dog/NOUN/nsubj/3 will/AUX/aux/3 run/VERB/ROOT/3 to/ADP/prep/3 us/PRON/pobj/4 ./PUNCT/punct/3",
            "(S (NP (T a) (T dog)) (VP (T will) (T run) (PP (T to) (NP (T us)))) (T .))",
        ),
        (  # `on` depends on `talk`, across the verb
            "talk/NOUN/nsubj/1 began/VERB/ROOT/1 on/ADP/prep/0 (/NOUN/pobj/2",
            "(S (NP (T talk)) (VP (T began) (PP (T on) (NP (T -LRB-)))))",
        ),
        ("yes/INTJ/ROOT/0 no/INTJ/ROOT/1", "(X (T yes) (T no))"),
    ],
)
def test_dependencies_become_phrase_structure(parse, tree):
    fields = (word.split("/") for word in parse.split())
    assert (
        phrase_structure([ParsedWord(text, "T", *kinds, int(head)) for text, *kinds, head in fields]) == f"(TOP {tree})"
    )


def test_a_recipe_with_no_corpus_takes_the_files_in_the_data_folder(recipe, tmp_path, mtsys):
    plain = write(tmp_path / "plain.toml", ["tune.iterations = 0", 'systems.ghkm.induce = "ghkm"'])
    mtsys("run", plain, "--out", tmp_path / "out")
    corpus = json.loads((tmp_path / "out/results.json").read_bytes())["corpus"]
    assert (corpus["train"], corpus["dev"], corpus["test"]) == (200, 15, 15)
