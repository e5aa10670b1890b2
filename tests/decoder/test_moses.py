import math
import statistics

import pytest

from decoder.base.errors import UserError
from decoder.base.lines import read_lines, read_sentences
from decoder.moses.decode import MosesDecoder
from support import SlowArpa, shared, write

INI = """
[input-factors]
0
[mapping]
0 T 0
1 T 1
[search-algorithm]
3
[max-chart-span]
10
1000
[feature]
UnknownWordPenalty
WordPenalty
PhrasePenalty
PhraseDictionaryMemory name=Rules num-features=2 path=rules input-factor=0 output-factor=0
PhraseDictionaryMemory name=Glue num-features=1 path=glue input-factor=0 output-factor=0
KENLM name=LM0 factor=0 path=lm.arpa order=2
[weight]
LM0= 0.5
WordPenalty0= -1
PhrasePenalty0= 0.2
Rules= 0.3 0.1
Glue= -2
"""
RULES = [
    "a [X] ||| x [N] ||| 0.5 0.25 ||| 0-0",
    "a [X] ||| z [N] ||| 0.001 0.001 ||| 0-0",
    "b [X] ||| y [V] ||| 1 1 ||| 0-0 ||| 1 1 1",
    "[X][N] c [X][V] [X] ||| [X][V] z [X][N] [S] ||| 0.5 1 ||| 0-2 1-1 2-0",
]
GLUE = [
    "<s> [X] ||| <s> [Q] ||| 1 ||| 0-0",
    "[X][Q] </s> [X] ||| [X][Q] </s> [Q] ||| 1 ||| 0-0 1-1",
    *(f"[X][Q] [X][{label}] [X] ||| [X][Q] [X][{label}] [Q] ||| 2.718281828 ||| 0-0 1-1" for label in "NVSX"),
]


@pytest.fixture
def ini(tmp_path, mtsys):
    mtsys("lm", write(tmp_path / "text", ["y z x", "x y"]), "--order", 2, "--out", tmp_path / "lm.arpa")
    write(tmp_path / "rules", RULES)
    write(tmp_path / "glue", GLUE)
    return write(tmp_path / "moses.ini", [INI])


def test_features_follow_moses_conventions(ini):
    decoder = MosesDecoder(ini)
    (best,) = decoder.translate(["a", "c", "b", "new"])
    assert best.words == ["y", "z", "x", "new"]
    expected = {
        "LM0": SlowArpa(ini.with_name("lm.arpa")).sentence(best.words) * math.log(10),
        "Rules_0": math.log(0.25),
        "Rules_1": math.log(0.25),
        "Glue_0": 2,
        "UnknownWordPenalty0": -100,
        "WordPenalty0": -6,
        "PhrasePenalty0": 8,
    }
    assert decoder.named(best.features) == pytest.approx(expected, abs=1e-4)
    weights = 0.5, 0.3, 0.1, -2, 1, -1, 0.2
    assert best.score == pytest.approx(sum(w * f for w, f in zip(weights, expected.values(), strict=True)), abs=1e-4)
    assert sorted(decoder.links([best]).items[["source", "target"]].tolist()) == [(0, 2), (1, 1), (2, 0), (3, 3)]


def test_markers_in_the_input_are_words_and_an_empty_line_stays_empty(ini, mtsys):
    assert mtsys("decode", "--moses-ini", ini, stdin="</s> a <s>\n\nb\n").out == "</s> x <s>\n\ny\n"


def test_the_table_limit_keeps_the_best_translations(ini):
    assert len(MosesDecoder(ini).translate(["a"], 5)) == 2
    write(ini, [INI.replace("path=rules", "path=rules table-limit=1")])
    assert [each.text for each in MosesDecoder(ini).translate(["a"], 5)] == ["x"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PhrasePenalty\n", "OpSequenceModel path=x\n", "line 15: mtsys lacks the feature OpSequenceModel"),
        ("[search-algorithm]\n3", "[search-algorithm]\n1", "only chart models"),
        ("[search-algorithm]\n3", "", "not a chart model"),
        ("[mapping]", "[xml-input]\nexclusive\n[mapping]", r"lacks the Moses option \[xml-input\]"),
        ("path=rules input-factor=0", "path=rules input-factor=0,1", "factored"),
        ("Rules= 0.3 0.1", "Rules= 0.3", "Rules needs 2 weights and has 1"),
        ("Glue= -2", "Glue= much", "'much' is not a finite number"),
        ("path=glue", "path=absent", "absent"),
        ("path=glue", "path=rules", "rules, line 1: the rule has 2 scores"),
    ],
)
def test_what_cannot_be_honoured_is_refused(ini, old, new, message):
    with pytest.raises(UserError, match=message):
        MosesDecoder(write(ini, [INI.replace(old, new)]))


@pytest.mark.parametrize("system", ["ghkm", "hiero"])
@pytest.mark.parametrize("form", ["cdec", "moses"])
def test_an_exported_model_translates_as_the_model_does(demo_run, tmp_path, mtsys, system, form):
    model, out = demo_run / "systems" / system / "model", tmp_path / "export"
    text = write(tmp_path / "text", read_lines(demo_run / "corpus/train.ja")[:15])
    mtsys("grammar", "export", model, "--format", form, "--whole", "--filter", text, "--out", out)
    files = "--grammar", out / "grammar.gz", "--lm", out / "lm.arpa", "--weights", out / "weights"
    files, label_beam = (files, 0) if form == "cdec" else (("--moses-ini", out / "moses.ini"), 2)
    exported = mtsys("decode", text, "--pop-limit", 2000, "--max-span", 20, *files).out
    search = "--pop-limit", 2000, "--set", f"label_beam={label_beam}", "--set", "split_limit=0"
    assert exported == mtsys("translate", model, text, *search).out


def test_the_reference_model_reaches_moses_score():
    decoder = MosesDecoder(shared("reference/moses/moses.ini"))
    lists = decoder.translate_all(read_sentences(shared("reference/input.ja")), 1, 2)
    theirs = [float(line.rpartition("|||")[2]) for line in read_lines(shared("reference/moses/moses.pop200.out"))]
    gains = [best.score - score for (best,), score in zip(lists, theirs, strict=True)]
    assert statistics.mean(gains) >= 0 and statistics.median(gains) == pytest.approx(0, abs=1e-3)
