import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

from decoder.model import Model
from support import MARKUP, write


@pytest.fixture
def model(demo_run, tmp_path):
    return shutil.copytree(demo_run / "systems/ghkm/model", tmp_path / "moved")


def test_help_loads_no_heavy_library():
    program = "import sys, mtsys.cli.main; print({'numba', 'numpy', 'pydantic', 'sacrebleu'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_a_moved_model_gives_the_translations_of_its_run(model, demo_run, mtsys):
    expected = (demo_run / "systems/ghkm/test.hyp").read_text(encoding="utf-8")
    assert mtsys("translate", model, demo_run / "corpus/test.ja").out == expected


def test_every_line_gets_its_line_in_every_format(model, mtsys):
    stdin = "私 は 本 を 読み ます 。\n\nzzz\n"
    text, trees, entries = (
        mtsys("translate", model, "--format", f, stdin=stdin).out.splitlines() for f in ("text", "tree", "json")
    )
    assert text[0].startswith("i will read") and text[1:] == ["", "zzz"]
    assert "(VB read)" in trees[0] and trees[1] == "" and len(trees) == 3
    assert [json.loads(entry)["translation"] for entry in entries] == text
    assert [4, 2] in json.loads(entries[0])["alignment"]
    lines = [line.split(" ||| ") for line in mtsys("translate", model, "--nbest", 3, stdin=stdin).out.splitlines()]
    assert [line[0] for line in lines] == ["0", "0", "0", "1", "2"]
    weights = Model.open(model).weights
    for _, _, features, score in lines:
        pairs = (feature.split("=") for feature in features.split())
        assert sum(weights[name] * float(value) for name, value in pairs) == pytest.approx(float(score), abs=1e-4)


@pytest.mark.parametrize(
    "name", ["model.json", "lm.bin", "grammar/grammar.json", "grammar/trie_nodes.npy", "grammar/target_items.npy"]
)
def test_a_cut_off_model_folder_is_refused(model, mtsys, name):
    (model / name).write_bytes((model / name).read_bytes()[:-40])
    assert "moved" in mtsys("translate", model, stdin="本\n", status=2).err


def test_tune_replaces_the_weights(model, demo_files, mtsys):
    before = Model.open(model).weights | {"WordPenalty": 10.0}  # the tuned weights may be too good to beat
    replace(Model.open(model), weights=before).save()
    printed = mtsys(
        "tune", model, demo_files / "test.ja", demo_files / "test.en", "--iterations", 2, "--set", "sentences=40"
    ).out
    assert (
        before
        != Model.open(model).weights
        == pytest.approx({k: float(v) for k, v in map(str.split, printed.splitlines())})
    )


def test_align_leaves_an_empty_line_for_an_unfit_pair(tmp_path, mtsys):
    outcome = mtsys(
        "align", write(tmp_path / "s", ["a b", "", "b", "a"]), write(tmp_path / "t", ["x y", "x", "y", "x"])
    )
    assert outcome.out == "0-0 1-1\n\n0-0\n0-0\n"
    assert "an empty side: 1, the first on line 2" in outcome.err


@pytest.mark.parametrize("method", ["ghkm", "stsg"])
def test_markup_passes_from_induction_through_decoding(tmp_path, mtsys, method):
    words = write(tmp_path / "words", MARKUP)
    trees = write(tmp_path / "trees", [f"(NN {word.replace('(', '-LRB-')})" for word in MARKUP[::-1]])
    target = write(tmp_path / "target", MARKUP[::-1])
    links = write(tmp_path / "links", ["0-0"] * 10)
    out = tmp_path / "out"
    mtsys("induce", method, words, target, "--trees", trees, "--align", links, "--out", out, "--iterations", 2)
    trace = [json.loads(line) for line in (out / "trace.jsonl").read_text().splitlines()]
    assert len(trace) == (2 if method == "stsg" else 1)
    assert {"iteration", "log_prob", "rule_types", "cpu_seconds"} <= set(trace[0])
    assert len((out / "alignment.txt").read_text().splitlines()) == 10
    mtsys("lm", target, "--order", 2, "--out", tmp_path / "lm")
    files = (
        "--grammar",
        out / "grammar.txt.gz",
        "--lm",
        tmp_path / "lm",
        "--weights",
        write(tmp_path / "w", ["PassThrough -9"]),
    )
    assert mtsys("decode", words, *files, "--stats", tmp_path / "stats").out.splitlines() == MARKUP[::-1]
    assert json.loads((tmp_path / "stats").read_text())["search_cpu_seconds"] > 0


def test_an_exported_grammar_is_the_same_grammar(model, demo_run, tmp_path, mtsys):
    mtsys("grammar", "export", model, "--out", tmp_path / "grammar.gz")
    rules = json.loads(mtsys("grammar", "stats", model, "--json").out)["rules"]
    same = json.loads(mtsys("grammar", "diff", model, tmp_path / "grammar.gz", "--json").out)
    assert (same["shared"], same["first"]["only"], same["second"]["only"]) == (rules, 0, 0)
    listed = mtsys("grammar", "diff", demo_run / "systems/composed/model", model, "--word", "本", "--top", 3).out
    assert [" 本 " in line for line in listed.splitlines() if "|||" in line] == [True] * 3


def test_utrees_from_a_tag_file_are_exported_as_trees_that_read_back(tmp_path, mtsys):
    sides = write(tmp_path / "s", ["a b", "", "b a c"]), write(tmp_path / "t", ["x (", "x", "( x y"])
    induce = "induce", "utree", *sides, "--out", tmp_path / "out", "--iterations", 2, "--tags", tmp_path / "tags"
    write(tmp_path / "tags", ["N P", "N", "P N"])
    assert "line 3: 2 tags for 3 words" in mtsys(*induce, status=2).err
    write(tmp_path / "tags", ["N P", "N", "P N V"])
    mtsys(*induce)
    trees = (tmp_path / "out/trees.txt").read_text().splitlines()
    assert trees[:2] == ["(TOP (N+P (N x) (P -LRB-)))", ""] and trees[2].startswith("(TOP (P...V (")
    mtsys("induce", "ghkm", *sides, "--trees", tmp_path / "out/trees.txt", "--out", tmp_path / "again")
    assert (tmp_path / "again/trees.txt").read_text().splitlines() == trees


def test_search_settings_can_be_changed_for_one_call(model, mtsys):
    outcome = mtsys("translate", model, "--set", "glue=false", "--set", "unknown=drop", stdin="。 。 zzz 。\n")
    assert len(outcome.out.split()) == 3 and "zzz" not in outcome.out
    assert "zzz" in mtsys("translate", model, stdin="。 。 zzz 。\n").out
    assert "1 of 1 sentences had no complete parse" in outcome.err
    assert "Did you mean 'glue'" in mtsys("translate", model, "--set", "gleu=false", status=2).err


def test_a_command_does_not_overwrite_its_own_input(tmp_path, mtsys):
    text = write(tmp_path / "text", ["a b"])
    assert "overwrite" in mtsys("lm", text, "--out", text, status=2).err
    assert text.read_text() == "a b\n"


def test_decode_warns_of_weights_that_name_no_feature(model, tmp_path, mtsys):
    grammar, weights = write(tmp_path / "g", ["[X] ||| a ||| b"]), write(tmp_path / "w", ["LanguageModl 1"])
    warnings = mtsys("decode", "--grammar", grammar, "--lm", model / "lm.bin", "--weights", weights, stdin="a").err
    assert "no feature is named LanguageModl" in warnings and "score alike" in warnings
