import subprocess
import sys
from xml.etree import ElementTree

import pytest

import mtsys as api
from support import results, write

SENTENCE = "私 は 本 を 読み ます 。"


def test_a_loaded_model_translates_as_its_run_did(demo_run):
    translator = api.load_model(demo_run / "systems/ghkm/model")
    source, expected = (
        (demo_run / n).read_text("utf-8").splitlines() for n in ("corpus/test.ja", "systems/ghkm/test.hyp")
    )
    assert translator.translate(iter(source)) == expected
    assert translator.translate(source[0]) == expected[0]
    assert (translator.translate(""), translator.translate([])) == ("", [])


def test_translations_come_best_first_and_draw_themselves(demo_run):
    translations = api.load_model(str(demo_run / "systems/ghkm"), unknown="mark").nbest(f"<b> {SENTENCE}", 4)
    assert [each.score for each in translations] == sorted((each.score for each in translations), reverse=True)
    assert len({each.text for each in translations}) == 4
    derivation = translations[0].derivation
    assert ("読み", "read") in [(derivation.source[i], derivation.target[j]) for i, j in derivation.alignment]
    drawn = set(ElementTree.fromstring(translations[0]._repr_svg_()).itertext())
    assert {"<b>", "UNK:<b>", "本", "read", "VB"} <= drawn


def test_mistakes_raise_the_public_error(demo_run, tmp_path):
    with pytest.raises(api.UserError, match="not a model folder"):
        api.load_model(tmp_path)
    with pytest.raises(api.UserError, match="Did you mean 'pop_limit'"):
        api.load_model(demo_run / "systems/ghkm/model", poplimit=3)
    with pytest.raises(api.UserError, match="utree"):
        api.induce_grammar("ghkm", "source", "target", out=tmp_path)


def test_an_induced_grammar_has_the_derivation_of_each_line(tmp_path):
    source, target = write(tmp_path / "s", ["a b", "", "b a"]), write(tmp_path / "t", ["x y", "x", "x y"])
    links = write(tmp_path / "links", ["0-0 1-1", "", "0-1 1-0"])
    induced = api.induce_grammar("utree", source, target, alignment=links, out=tmp_path / "out")
    assert induced.path.is_file() and induced.rules >= 4
    assert induced.derivation(1) is None
    assert induced.derivation(2).alignment == [(0, 1), (1, 0)] and induced.derivation(2).tree.startswith("(TOP")


def test_a_recipe_returns_what_it_writes(recipe, tmp_path):
    returned = api.run_recipe(recipe, tmp_path / "out", only=["ghkm"], overrides={"repeats": 2})["systems"]
    assert len(returned["ghkm"]["bleu_runs"]) == 2
    assert returned["ghkm"]["bleu"] == results(tmp_path / "out")["ghkm"]["bleu"]


def test_translate_answers_each_line_before_the_pipe_closes(demo_run):
    command = [sys.executable, "-m", "mtsys", "translate", demo_run / "systems/ghkm/model"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as process:
        for line, start in ((SENTENCE, "i will read"), ("", "\n"), ("zzz", "zzz")):
            print(line, file=process.stdin, flush=True)
            assert process.stdout.readline().startswith(start)
        process.stdin.close()
        assert process.stdout.read() == ""
    assert process.returncode == 0
