"""Grammars and their rules, and the text that they are induced from."""

import json
from collections import Counter
from xml.etree import ElementTree

import pytest

import mtsys as api
from support import write

RAW = [("Die Katze liegt auf der Couch.", "The cat is on the couch."), ("Sie mag die Couch!", "She likes the couch!")]


def described(grammar):
    return sorted((str(rule), rule.fragment, rule.count, rule.links) for rule in grammar)


def test_the_rules_read_off_derivations_are_those_that_extraction_counts(induced):
    used = Counter(rule for line in range(80) for rule in induced.derivation(line).rules)
    assert used == {rule: rule.count for rule in induced.grammar}
    links = {(rule, tuple(rule.links)) for line in range(80) for rule in induced.derivation(line).rules}
    assert {(rule, tuple(rule.links)) for rule in induced.grammar} <= links
    assert any(rule.order == (2, 1) for rule in used) and any(rule.fragment.count("(") > 1 for rule in used)


def test_it_is_a_sequence_that_can_be_searched_cut_and_joined(induced):
    grammar, rules = induced.grammar, list(induced.grammar)
    assert (len(grammar), grammar[-1], list(grammar[9:2:-2])) == (len(rules), rules[-1], rules[9:2:-2])
    for word in ("本", "the", "no such word"):
        assert list(grammar.lookup(word)) == [rule for rule in rules if word in rule.source + rule.target]
    common, rare = grammar.filter(lambda rule: rule.count > 2), grammar.filter(lambda rule: rule.count <= 2)
    assert len(common) and len(rare) and described(rare + common) == described(grammar)
    own = api.Grammar.parse("[NEW] ||| zzz [NN,1] ||| [1] sleeps ||| Mine=1")
    for both in (own + grammar, grammar + own):
        assert described(both) == sorted(described(own) + described(grammar))
        assert api.Translator.of(both).translate("zzz 本") == "book sleeps"
    assert (own + grammar)[1].features == {"Mine": 0, **rules[0].features}
    assert "<td" in grammar._repr_html_() and "0 of 0" in grammar.lookup("zzz")._repr_html_()
    assert {"zzz", "NEW", "sleeps"} <= set(ElementTree.fromstring(own[0]._repr_svg_()).itertext())


def test_rules_may_come_as_a_list():
    lines = ["[X] ||| a ||| x", "[X] ||| b ||| y"]
    assert list(map(str, api.Grammar.parse(lines))) == lines
    with pytest.raises(api.UserError, match="a string for each line"):
        api.Grammar.parse([1])


def test_it_is_saved_as_text_or_whole_and_never_over_an_input_or_the_users_files(induced, tmp_path):
    for name in ("rules.txt.gz", "whole", "whole"):
        induced.grammar.save(tmp_path / name)
    text, whole = api.Grammar.load(tmp_path / "rules.txt.gz"), api.Grammar.load(tmp_path / "whole")
    assert list(map(str, text)) == list(map(str, induced.grammar)) and described(whole) == described(induced.grammar)
    assert text[5].features["RuleGivenLabel"] == pytest.approx(whole[5].features["RuleGivenLabel"])
    for grammar, name, message in ((text, "rules.txt.gz", "input"), (whole, "whole", "input"), (text, ".", "other")):
        with pytest.raises(api.UserError, match=message):
            grammar[:3].save(tmp_path / name)


def test_raw_text_is_tokenised_from_memory_as_from_files_and_translated_as_it_is_written(tmp_path):
    files = [write(tmp_path / name, side) for name, side in zip("st", zip(*RAW * 3, strict=True), strict=True)]
    stored, held = api.induce_grammar("utree", *files, out=tmp_path / "out"), api.induce_grammar("utree", RAW * 3)
    assert described(stored.grammar) == described(held.grammar) and stored.path.is_file() and held.path is None
    assert held.derivation(0).target == ["the", "cat", "is", "on", "the", "couch", "￭."]
    api.Translator.of(held.grammar, lm_text=files[1]).save(tmp_path / "model")
    assert api.load_model(tmp_path / "model").translate(RAW[0][0]) == RAW[0][1]
    assert api.induce_grammar("utree", RAW, tokenize="none").derivation(0).target[-1] == "couch."
    trees = [
        "(S (D The) (N cat) (V is) (P on) (D the) (N couch) (. .))",
        "(S (N She) (V likes) (D the) (N couch) (. !))",
    ]
    assert "(N couch) (. ￭.)" in api.induce_grammar("ghkm", RAW, trees=trees).derivation(0).tree


def test_aligning_and_scoring_agree_with_the_commands(small, tmp_path, mtsys):
    source, target = [*small["source"], ""], [*small["target"], "alone"]
    files = write(tmp_path / "s", source), write(tmp_path / "t", target)
    links = [" ".join(f"{i}-{j}" for i, j in pair.links) for pair in api.align_words(source, target, jobs=1)]
    assert links == mtsys("align", *files, "--jobs", 1).out.splitlines()
    worse = write(tmp_path / "worse", lines := [line.replace("the ", "a ") for line in target])
    assert api.score(lines, files[1]) == json.loads(mtsys("score", worse, files[1], "--json").out)
    printed = json.loads(mtsys("compare", files[1], worse, "--ref", files[1], "--json").out)
    found = api.compare(target, lines, target)
    assert found.items() <= printed.items() and found["verdict"] == "worse"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([["a b", "c"]], {}, "'a b' is not a pair"),
        ([["a", "b"], ["x"]], {}, "^source has 2 lines but target has 1"),
        ([[], []], {}, "^source is empty"),
        ([[1], ["x"]], {}, "^source: give the name of a file"),
        ([["a"], ["x"]], {"alignment": [[(0, 3)]]}, "^alignment, line 1: link 0-3 is outside"),
        ([["a"], ["x"]], {"tree": []}, "Did you mean 'trees'"),
        ([["a"], ["x"]], {"tokenize": "yes"}, "tokenize: it should be"),
    ],
)
def test_faulty_text_gets_a_clear_error(arguments, options, message):
    with pytest.raises(api.UserError, match=message):
        api.induce_grammar("utree", *arguments, **options)


def test_a_moses_table_is_read_in_the_encoding_that_is_given(tmp_path):
    (table := tmp_path / "table").write_bytes("kočka [X] ||| cat [NP] ||| 0.5 ||| 0-0\n".encode("cp1250"))
    assert api.Grammar.load(table, encoding="cp1250")[0].source == ("kočka",)
