"""Under default settings, no score is inflated and no verdict is false."""

import json

import numpy as np
import pytest

from mtsys.checks.copies import copy_keys
from mtsys.evaluate.bleu import References
from mtsys.evaluate.significance import SEED_SPREAD, Bootstrap, Difference
from mtsys.pipeline.inputs import read_inputs
from mtsys.recipe.read import read_recipe
from support import RECIPE, results, write

CORPUS = RECIPE.partition("[systems")[0].replace(', trees = "train.en.tree"', "")
NO_SETS = 'corpus.train = { source = "train.ja", target = "train.en" }'
HIERO = '[systems.hiero]\nrules = "hiero"'


def lines(path):
    return path.read_text("utf-8").splitlines()


def inputs_of(recipe, *parts):
    read = read_recipe(write(recipe, parts))
    return read_inputs(read, read.systems, recipe.parent / "cache")


def test_copies_differ_only_in_case_spacing_or_the_final_stop():
    keys = copy_keys(["Tom's dog runs.", "tom 's  DOG runs", "Tom's dog runs !", "Tom's dog, runs.", "?", "!", " "])
    assert len(set(keys[:3])) == 1 and len(set(keys[2:])) == 5 and keys[-1] == 0


@pytest.mark.parametrize("corpus", [CORPUS, NO_SETS])
def test_references_are_taken_out_of_further_text_and_dictionaries(recipe, tmp_path, corpus):
    targets = [line for name in ("train", "dev", "test") for line in lines(tmp_path / f"{name}.en")]
    sources = [line for name in ("train", "dev", "test") for line in lines(tmp_path / f"{name}.ja")]
    write(tmp_path / "all.txt", [line.upper() for line in targets])
    write(tmp_path / "words.tsv", map("\t".join, zip(sources, targets, strict=True)))
    inputs = inputs_of(recipe, corpus, HIERO, 'lm.text = ["all.txt"]', 'dictionary = "words.tsv"')
    references = {" ".join(words) for texts in (inputs.dev, inputs.tests["test"]) for words in texts[1]}
    kept = [line for line in targets if line not in references]
    assert [line.lower() for line in lines(inputs.monolingual["all.txt"])] == kept
    assert list(map(" ".join, inputs.dictionaries["words.tsv"][1])) == kept
    counted = f"all.txt that are dev or test references: {len(targets) - len(kept)} of"
    assert any(counted in text for text, _ in inputs.findings)


def test_a_near_copy_of_a_held_out_source_leaves_training(recipe, tmp_path):
    for side in ("ja", "en"):
        own = lines(tmp_path / f"train.{side}")
        write(tmp_path / f"train.{side}", [*own, *(line.rstrip("。. ") for line in own)])
    inputs = inputs_of(recipe, NO_SETS, HIERO)
    left_out = inputs.left_out["a source that is held out for dev or test"]
    assert {(row + 200) % 400 for row in left_out} == set(left_out)


def test_a_grammar_that_may_know_the_held_out_pairs_is_refused_unless_trusted(recipe, tmp_path, mtsys):
    write(tmp_path / "grammar", ["[X] ||| a ||| b"])
    write(recipe, [NO_SETS, '[systems.given]\ngrammar = "grammar"'])
    assert "would flatter grammar" in mtsys("run", recipe, "--dry-run", status=2).err
    mtsys("run", recipe, "--dry-run", "--set", "corpus.trusted=grammar")


def test_only_unseen_sentences_with_a_reference_decide_a_verdict(recipe, tmp_path, mtsys):
    """One output recites the training text, and both are alike on the rest."""
    sources, references = (lines(tmp_path / f"test.{side}") for side in ("ja", "en"))
    recited = lines(tmp_path / "train.en")[:40]
    write(tmp_path / "test.ja", [*sources, *(line.rstrip("。 ") for line in lines(tmp_path / "train.ja")[:40]), "x"])
    write(tmp_path / "test.en", [*references, *recited, ""])
    write(tmp_path / "honest", [*references, *["no idea at all"] * 40, "a"])
    write(tmp_path / "reciter", [*references, *recited, "a b c d e f g"])
    write(recipe, [CORPUS, *(f'[systems.{name}]\noutput = "{name}"' for name in ("honest", "reciter"))])
    shown = mtsys("run", recipe, "--out", tmp_path / "out").out
    honest, reciter = results(tmp_path / "out").values()
    assert honest["bleu"] < 50 and reciter["bleu"] == pytest.approx(100) == honest["bleu_unseen"]
    assert (reciter["difference"], reciter["verdict"]) == (0, "undecided") and reciter["seen"] >= 40
    assert "Unseen" in shown and "Unseen" in mtsys("report", tmp_path / "out").out


def test_with_no_unseen_sentence_there_is_no_verdict(recipe, tmp_path, mtsys):
    systems = '[systems.a]\noutput = "dev.ja"\n[systems.b]\noutput = "dev.en"'
    write(recipe, [CORPUS.replace("test.", "dev."), systems])
    assert "no test sentence is unseen" in mtsys("run", recipe, "--out", tmp_path / "out").out
    assert results(tmp_path / "out")["b"]["verdict"] == "undecided"


def test_one_repeat_allows_for_the_usual_spread_between_seeds():
    references = [[f"w{n}", *"abcdefghij"] for n in range(5000)]
    outputs = [words if n % 20 else words[:-1] + ["x"] for n, words in enumerate(references)]
    scorer = References([references])
    best, worse = (Bootstrap(scorer.statistics(text)[None]) for text in (references, outputs))
    assert Difference.of(best, worse).verdict == "better"
    with_seeds = Difference.of(best, worse, seed_spread=SEED_SPREAD)
    assert with_seeds.verdict == "undecided" and with_seeds.margin > 1.96 * np.sqrt(2) * SEED_SPREAD


def test_a_shifted_test_set_stops_the_run_unless_it_is_trusted(recipe, tmp_path, demo_files, mtsys):
    sources, targets = (lines(demo_files / f"train.{side}")[300:500] for side in ("ja", "en"))
    write(tmp_path / "test.ja", sources)
    write(tmp_path / "test.en", [*targets[:50], *targets[51:], "a"])
    message = mtsys("run", recipe, "--out", tmp_path / "out", status=2).err
    assert "stop matching near line" in message and "trusted" in message and not list(tmp_path.glob("out/systems/*"))
    mtsys("run", recipe, "--dry-run", "--set", "corpus.trusted=test.en")


def test_an_escaped_corpus_is_read_as_a_clean_one(recipe, tmp_path):
    clean = [line.replace(" the ", " the 's ") for line in lines(tmp_path / "train.en")]
    write(tmp_path / "train.en", [line.replace("'", "&apos;") for line in clean])
    assert list(map(" ".join, inputs_of(recipe, CORPUS, HIERO).reader.pairs[1])) == clean


def test_results_hold_no_text_of_the_corpus(demo_run):
    stored = (demo_run / "results.json").read_text("utf-8")
    assert json.dumps(json.loads(stored), ensure_ascii=False).isascii() and " the teacher" not in stored


def test_score_and_compare_leave_out_lines_with_no_reference(tmp_path, mtsys):
    output = write(tmp_path / "output", ["a b c d e", "f g h i j", "it &apos;s k l m"])
    reference = write(tmp_path / "reference", ["a b c d e", "", "it 's k l m"])
    scored = mtsys("score", output, reference, "--json")
    assert json.loads(scored.out)["bleu"] == pytest.approx(100) and "no reference: 1 of 3" in scored.err
    compared = mtsys("compare", output, output, "--ref", reference)
    assert "100.00" in compared.out and "two outputs, and not two methods" in compared.err


@pytest.mark.parametrize("line", ["the gar@@ den@@ er came", "▁the ▁gar den er ▁came"])
def test_subwords_are_scored_only_with_a_tokeniser(tmp_path, mtsys, line):
    text = write(tmp_path / "text", [line])
    assert "subwords" in mtsys("score", text, text, status=2).err
    assert "subwords" in mtsys("compare", text, text, "--ref", text, status=2).err
    assert "100.00" in mtsys("score", text, text, "--tokenize", "none").out


def test_a_finished_language_model_that_has_seen_the_references_is_refused(recipe, tmp_path, mtsys):
    write(tmp_path / "all.txt", [*lines(tmp_path / "train.en"), *lines(tmp_path / "test.en")])
    write(recipe, [CORPUS, HIERO, 'lm.file = "lm.arpa"'])
    mtsys("lm", tmp_path / "train.en", "--order", 3, "--out", tmp_path / "lm.arpa")
    mtsys("run", recipe, "--dry-run")
    mtsys("lm", tmp_path / "all.txt", "--order", 3, "--out", tmp_path / "lm.arpa")
    assert "every n-gram of the test references" in mtsys("run", recipe, "--dry-run", status=2).err
    mtsys("run", recipe, "--dry-run", "--set", "corpus.trusted=lm.arpa")
