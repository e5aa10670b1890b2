import math
import statistics

import pytest

from decoder.errors import UserError
from decoder.interop.moses.decode import MosesDecoder
from decoder.io.reading import read_lines, read_sentences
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
        ("path=glue", "path=absent", "line 17: there is no file absent"),
        ("path=glue", "path=glue path=glue", "line 17: path needs exactly one value"),
        ("name=Glue", "name=Rules", "line 17: two features are named Rules"),
        ("order=2", "order=2 dub=1000", "line 18: mtsys lacks the argument dub of KENLM"),
        ("PhrasePenalty\n", "PhrasePenalty per-phrase-table=true\n", "line 15: mtsys lacks per-phrase-table"),
        ("PhrasePenalty\n", "PhrasePenalty\nKENLM path=lm.arpa\n", "line 19: mtsys takes only one language model"),
        ("Glue= -2", "Glue_sparse= 1", "line 24: no feature is named Glue_sparse"),
        ("1 T 1", "1 G 0", "line 6: expected a translation step"),
        ("1 T 1", "0 T 1", "line 6: a decoding path has more than one step"),
        ("1 T 1", "1 T 2", "line 6: there is no rule table 2"),
        ("1 T 1", "", "line 4: 2 rule tables need as many decoding paths"),
        ("[mapping]", "[mark-unknown]\nyes\n[mapping]", r"line 4: mtsys lacks the Moses option \[mark-unknown\]"),
        ("[mapping]", "[drop-unknown]\nsure\n[mapping]", "line 5: 'sure' is neither true nor false"),
        ("path=glue", "path=rules", "rules, line 1: the rule has 2 scores"),
    ],
)
def test_what_cannot_be_honoured_is_refused(ini, old, new, message):
    with pytest.raises(UserError, match=message):
        MosesDecoder(write(ini, [INI.replace(old, new)]))


def outputs(ini, text, *replacements, more="", **changes):
    written = INI + more
    for old, new in replacements:
        assert old in written
        written = written.replace(old, new)
    return [each.text for each in MosesDecoder(write(ini, [written]), **changes).translate(text.split(), 9)]


def with_second_table(rules, ini, span=10, arguments=""):
    write(ini.with_name("more"), rules)
    feature = f"PhraseDictionaryMemory name=More path=more {arguments}\nKENLM"
    return ("KENLM", feature), ("1 T 1", "1 T 1\n2 More"), ("1000\n", f"1000\n{span}\n"), ("Glue=", "More= 1\nGlue=")


def test_comments_empty_sections_and_options_that_are_off_change_nothing(ini):
    more = "[drop-unknown] # with no value\n[xml-input]\n[mark-unknown]\nNo\n[stack]\n9#9"
    assert outputs(ini, "b new", ("Glue= -2", "Glue= -2 # was -3"), more=more) == ["y new"]


def test_a_feature_without_weights_has_ones_and_unnamed_features_count_from_0(ini, caplog):
    decoder = MosesDecoder(write(ini, [INI.replace("name=Glue ", "").replace("Glue= -2", "")]))
    assert decoder.weights[decoder.feature_names.index("PhraseDictionaryMemory0_0")] == 1
    assert "line 17: PhraseDictionaryMemory0 has no weights" in caplog.text


@pytest.mark.parametrize(("length", "found"), [(18, True), (19, False)])
def test_the_default_span_is_20_words_with_the_markers(ini, length, found):
    write(ini.with_name("rules"), [*RULES, "b " * length + "[X] ||| long [S] ||| 1 1 |||"])
    (best,) = MosesDecoder(write(ini, [INI.replace("10\n1000\n", "")])).translate(["b"] * length)
    assert (best.text == "long", best.unparsed) == (found, not found)


def test_tables_with_different_spans_are_refused_only_where_that_matters(ini):
    assert "w" in outputs(ini, "a b", *with_second_table(["a b [X] ||| w [S] ||| 1 |||"], ini, span=3))
    short = with_second_table(["a [X][V] [X] ||| w [X][V] [S] ||| 1 ||| 1-1"], ini, span=3)
    with pytest.raises(UserError, match="line 20: .* this table 3 words and another 10"):
        outputs(ini, "a b", *short)
    assert "w y" in outputs(ini, "a b", *short, max_span=5)


def test_each_table_keeps_its_own_best_translations(ini):
    rules = [f"a [X] ||| {word} [N] ||| {score} |||" for word, score in (("u", 0.2), ("y", 0.19), ("v", 0.9))]
    table, limit = with_second_table(rules, ini, arguments="table-limit=2"), ("path=rules", "path=rules table-limit=1")
    assert sorted(outputs(ini, "a", *table, limit)) == ["v", "x", "y"]  # the language model prefers y to u


def test_dropping_spares_words_with_digits_and_words_in_longer_rules(ini):
    decoder = MosesDecoder(write(ini, [INI + "[drop-unknown]\nTrue"]))
    (best,) = decoder.translate(["new", "a", "c", "b", "c", "b52"])
    assert best.text == "y z x b52"
    features = decoder.named(best.features)
    assert (features["UnknownWordPenalty0"], features["WordPenalty0"]) == (-300, -6)
    assert sorted(decoder.links([best]).items[["source", "target"]].tolist()) == [(1, 2), (2, 1), (3, 0), (5, 3)]


def test_known_words_can_be_copied(ini):
    assert outputs(ini, "b", more="[always-create-direct-transopt]\n1", label_beam=0) == ["y", "b"]


def test_only_the_first_factor_of_a_word_counts(ini):
    write(ini.with_name("rules"), ["a|N [X] ||| x|NN | [N] ||| 1 1 |||"])
    assert outputs(ini, "a|V") == ["x |"]
    assert outputs(ini, "a|N", more="[factor-delimiter]\n+") == ["x|NN |"]


def test_unary_rules_do_not_apply_unless_asked_for(ini, caplog):
    write(ini.with_name("rules"), [*RULES, "[X][V] [X] ||| z [X][V] [S] ||| 1 1 ||| 0-1"])
    assert outputs(ini, "b") == ["y"]
    assert "which Moses never applies: 1, the first on line 5" in caplog.text
    assert sorted(outputs(ini, "b", unary_depth=1)) == ["y", "z y"]


def test_the_language_model_can_count_unknown_words(ini):
    decoder = MosesDecoder(write(ini, [INI.replace("order=2", "oov-feature=1").replace("0.5", "0.5 -7")]))
    (counted,), (plain,) = decoder.translate(["new", "b"]), MosesDecoder(write(ini, [INI])).translate(["new", "b"])
    assert decoder.named(counted.features)["LM0_1"] == 1
    assert counted.score == pytest.approx(plain.score - 7)


def test_srilm_stops_at_its_order_and_floors_the_score_of_an_unknown_word(ini):
    def score(words, feature):
        decoder = MosesDecoder(write(ini, [INI.replace("KENLM", feature).replace("order=2", "")]))
        return decoder.named(decoder.translate(words)[0].features)["LM0"] / math.log(10)

    unigrams = ["\\1-grams:", "-99\t<s>\t-0.5", "-1\t</s>", "-2\ty\t-0.25"]
    arpa = ["\\data\\", "ngram 1=3", "ngram 2=1", "", *unigrams, "", "\\2-grams:", "-0.125\t<s> y", "", "\\end\\"]
    write(ini.with_name("lm.arpa"), arpa)
    assert score(["b"], "SRILM order=1") == pytest.approx(-3)
    assert score(["b"], "SRILM order=2") == score(["b"], "KENLM order=1") == pytest.approx(-1.375)
    assert score(["b", "new"], "SRILM") == pytest.approx(-0.125 - 100 / math.log(10) - 1)


def test_a_word_may_hold_a_no_break_space(ini):
    write(ini.with_name("rules"), [*RULES, "1\xa0000 [X][V] [X] ||| [X][V] 1\xa0000 [S] ||| 1 1 ||| 0-1 1-0"])
    decoder = MosesDecoder(ini)
    (best,) = decoder.translate(["1", "000", "b"])  # the input is split there
    assert best.words == ["y", "1\xa0000"]
    assert sorted(decoder.links([best]).items[["source", "target"]].tolist()) == [(0, 1), (2, 0)]


@pytest.mark.parametrize("system", ["ghkm", "hiero"])
@pytest.mark.parametrize("form", ["cdec", "moses"])
def test_an_exported_model_translates_as_the_model_does(demo_run, tmp_path, mtsys, system, form):
    model, out = demo_run / "systems" / system / "model", tmp_path / "export"
    text = write(tmp_path / "text", read_lines(demo_run / "corpus/train.ja")[:15])
    mtsys("grammar", "export", model, "--format", form, "--whole", "--filter", text, "--out", out)
    files = "--grammar", out / "grammar.gz", "--lm", out / "lm.bin", "--weights", out / "weights"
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
