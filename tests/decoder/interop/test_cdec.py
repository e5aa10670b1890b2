"""cdec's goal and glue, and what cdec needs of an export."""

import functools
import random
import re
from dataclasses import replace

import pytest

from decoder.interop.cdec import CdecDecoder
from decoder.interop.cdec_rules import read_grammar
from decoder.interop.export import cdec_grammar, export_cdec, export_moses
from decoder.interop.moses.decode import MosesDecoder
from decoder.model import Model
from support import FIXTURES, write

FLAT_LM = ["\\data\\", "ngram 1=3", "\\1-grams:", "-1 <unk>", "-1 <s>", "-1 </s>", "\\end\\"]
# A label as cdec's lexer takes it, and a rule of such labels and plain words.
LABEL = r"[^\s\[\],]+"
RULE = rf"\[{LABEL}\] \|\|\|( \[({LABEL},)?[1-9]\d?\]| [^\s\[]\S*)+"


def decoder_of(folder, rules, **changes):
    weights = write(folder / "weights", ["F 1", "Glue -0.37", "PassThrough -9"])
    return CdecDecoder([write(folder / "grammar", rules)], write(folder / "lm", FLAT_LM), weights, **changes)


def test_a_rule_for_the_goal_may_start_a_sentence_of_any_length(tmp_path):
    rules = ["[X] ||| a ||| x ||| ||| 0-0", "[X] ||| b ||| y ||| ||| 0-0", "[S] ||| [X,1] [X,2] ||| [2] [1] ||| F=1"]
    decoder = decoder_of(tmp_path, rules)
    (short,), (long,) = decoder.translate(["a", "b"]), decoder.translate(["a", "b"] * 10)
    assert (short.text, short.score, str(decoder.tree(short))) == ("y x", 1, "(S (S (S (X y) (X x))))")
    assert (long.text, decoder.named(long.features)["Glue"]) == ("y x" + " x y" * 9, 18)
    assert sorted(decoder.links([short]).items[["source", "target"]].tolist()) == [(0, 1), (1, 0)]


def test_the_command_follows_cdecs_goal(tmp_path, mtsys):
    decoder_of(tmp_path, ["[X] ||| a ||| x", "[X] ||| b ||| y", "[S] ||| [X,1] [X,2] ||| [2] [1] ||| F=1"])
    files = (part for name in ("grammar", "lm", "weights") for part in (f"--{name}", tmp_path / name))
    assert mtsys("decode", *files, stdin="a b a").out == "y x x\n"


def test_the_command_needs_no_language_model_and_no_weights(tmp_path, mtsys):
    grammar = write(tmp_path / "grammar", ["[X] ||| [Y] ||| [1] ||| F=1", "[Y] ||| hund ||| dog ||| F=1"])
    weighted = mtsys("decode", "--grammar", grammar, "--weights", write(tmp_path / "w", ["F 1"]), stdin="hund")
    plain = mtsys("decode", "--grammar", grammar, "--nbest", 2, stdin="hund")
    assert weighted.out == "dog\n" and "warning" not in plain.err and "LanguageModel" not in plain.out
    assert [line.split(" ||| ")[1::2] for line in plain.out.splitlines()] == [["dog", "0"], ["hund", "0"]]


@pytest.mark.parametrize("label", ["X", "N"])
@pytest.mark.parametrize("goal", ["S", "TOP"])
@pytest.mark.parametrize(("weights", "text"), [([], "y x"), (["Glue 0"], "y x"), (["Glue 1"], "x y")])
def test_the_start_symbol_beats_glue_unless_the_weights_say_otherwise(tmp_path, label, goal, weights, text):
    rules = [f"[{label}] ||| a ||| x", f"[{label}] ||| b ||| y", f"[{goal}] ||| [{label},1] [{label},2] ||| [2] [1]"]
    decoder = CdecDecoder([write(tmp_path / "grammar", rules)], None, write(tmp_path / "weights", weights))
    assert decoder.translate(["a", "b"])[0].text == text
    assert sorted(decoder.translate(["a", "b", "c"])[0].words) == ["c", "x", "y"]


@pytest.mark.parametrize("label", ["X", "N"])
def test_the_start_symbol_beats_another_label_that_spans_the_sentence(tmp_path, label):
    rules = [f"[{label}] ||| a b ||| other", "[S] ||| a b ||| own", f"[{label}] ||| a b ||| another"]
    assert CdecDecoder([write(tmp_path / "grammar", rules)]).translate(["a", "b"])[0].text == "own"


def best_score(rules, words):
    """By the definition of cdec's glue."""

    def covering(symbols, start, end):
        if len(symbols) == 1:
            return best(symbols[0], start, end)
        splits = range(start + 1, end)
        return max((best(symbols[0], start, m) + covering(symbols[1:], m, end) for m in splits), default=-1e9)

    @functools.cache
    def best(symbol, start, end):
        if symbol.islower():
            return 0 if words[start:end] == [symbol] else -1e9
        own = [("S", "X", 0), *([("S", "SX", -0.37)] if start == 0 else []), ("X", words[start], -9)]
        return max(covering(source, start, end) + score for lhs, source, score in rules + own if lhs == symbol)

    return best("S", 0, len(words))


@pytest.mark.parametrize("seed", range(20))
def test_the_goal_is_a_label_like_any_other_and_glue_makes_it_only_at_the_start(tmp_path, seed):
    draw = random.Random(seed)
    rules = [("X", "a", 0), ("S", "b", 0)]
    rules += [(draw.choice("SX"), "".join(draw.choices("abSSX", k=2)), round(draw.gauss(0, 1), 3)) for _ in range(4)]
    lines = []
    for lhs, source, score in rules:
        left = " ".join(symbol if symbol.islower() else f"[{symbol}]" for symbol in source)
        right = " ".join(f"[{n + 1}]" for n in range(sum(map(str.isupper, source))))
        lines.append(f"[{lhs}] ||| {left} ||| {right} w ||| F={score}")
    decoder = decoder_of(tmp_path, lines, pop_limit=0)
    for words in (draw.choices("aab", k=length) for length in range(1, 7)):
        assert decoder.translate(words)[0].score == pytest.approx(best_score(rules, words), abs=1e-4)


def test_an_export_has_only_labels_that_cdec_can_read(tmp_path):
    rules = ["[,] ||| , ||| <s>", "[COMMA] ||| a ||| b", "[Goal] ||| [,,1] [,2] ||| [2] [1]", "[[] ||| c ||| d"]
    exported = list(cdec_grammar(read_grammar([write(tmp_path / "grammar", rules)])))
    assert all(re.fullmatch(RULE, re.sub(" +", " ", line)) for line in exported)
    assert [line.removesuffix(" |||  |||") for line in exported[:4]] == [
        r"[COMMA_] ||| , ||| \<s>",
        "[COMMA] ||| a ||| b",
        "[Goal_] ||| [COMMA_,1] [ANY,2] ||| [ANY,2] [COMMA_,1]",
        "[LSB] ||| c ||| d",
    ]
    texts = [
        {each.text for each in decoder_of(tmp_path, lines).translate([",", "a", ",", "c"], 99)}
        for lines in (rules, exported)
    ]
    assert texts[0] == texts[1] and "b <s> d <s>" in texts[0]


def test_a_whole_export_glues_every_label_and_gives_copied_words_theirs(demo_run, tmp_path, mtsys):
    out = tmp_path / "out"
    mtsys("grammar", "export", demo_run / "systems/ghkm/model", "--whole", "--out", out)
    settings = dict(line.split("=") for line in (out / "cdec.ini").read_text().splitlines())
    grammar, glue = read_grammar([out / settings["grammar"]]), (out / settings["scfg_extra_glue_grammar"]).read_text()
    goal, labels = settings["goal"], {grammar.rules.labels[label] for label in grammar.rules.lhs[: grammar.size]}
    assert all(re.fullmatch(RULE, line) for line in glue.splitlines())
    assert all(f"[{goal}] ||| [{goal},1] [{label},2] ||| [1] [2] ||| Glue=1\n" in glue for label in labels)
    assert f"] ||| [{settings['scfg_default_nt']},1]" in glue and "PassThrough" not in glue  # cdec adds that


@pytest.mark.parametrize(
    ("export", "setting"), [(export_cdec, "cubepruning_pop_limit="), (export_moses, "[cube-pruning-pop-limit]\n")]
)
def test_no_pop_limit_is_exported_as_one_that_is_never_reached(tmp_path, export, setting):
    model = Model.open(FIXTURES / "version3/run/systems/sampled")
    export(replace(model, search=model.search.changed(pop_limit=0)), model.grammar(), tmp_path)
    (settings,) = tmp_path.glob("*.ini")
    assert f"{setting}1000000000\n" in settings.read_text("utf-8")
    if export is export_moses:
        assert MosesDecoder(settings).translate(["本", "を"])[0].words
