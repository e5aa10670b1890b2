import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from decoder.interop.cdec_rules import format_sides
from mtsys.corpus.links import make_links
from mtsys.importers.corpus import read_corpus
from mtsys.induce.inducer import Run
from mtsys.induce.itg.trees import derivations_of, leaf_links, room_for_trees
from mtsys.induce.mdl_itg.biparse import biparse
from mtsys.induce.mdl_itg.model import bits_per_symbol, grammar_symbols
from mtsys.induce.mdl_itg.rule_set import RULE, HashedText, as_itg, rules_at
from mtsys.induce.mdl_itg.search import MdlSettings, induce_mdl_itg, normalised, sentence_pair_rules
from mtsys.induce.mdl_itg.segment import SplitSearch, collect_biaffixes, segment, try_biaffixes
from mtsys.machine.workers import Workers
from mtsys.pipeline.induce import read_request
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.rules.itg import itg_rules
from support import run_of, write

UNGUIDED = np.zeros(0, np.int64), np.zeros(0, np.int64)
LIMIT = "five thousand yen is my limit", "我 最 多 出 五 千 日 元"
FARE = "the total fare is five thousand yen", "总 共 的 费 用 是 五 千 日 元"


class Case:
    """A grammar with both structural rules and a rule for each pair."""

    def __init__(self, folder, pairs):
        self.corpus = read_corpus(*(write(folder / n, s) for n, s in zip("st", zip(*pairs, strict=True), strict=True)))
        self.sides = HashedText.of(self.corpus.source.sentences), HashedText.of(self.corpus.target.sentences)
        self.rules = sentence_pair_rules(self.corpus)
        self.rules["probability"][:2] = 1

    @property
    def table(self):
        return normalised(self.sides, self.rules)

    def words(self, rules):
        itg = as_itg(self.sides, rules)
        texts = (self.corpus.source, itg.source), (self.corpus.target, itg.target)
        return [tuple(" ".join(text.words[w] for w in side.row(n)) for text, side in texts) for n in range(len(rules))]

    def grammar(self, table):
        named = ["[]", "<>", *self.words(table.rules.used)[2:]]
        return {rule: p for rule, p in zip(named, table.rules.used["probability"].tolist(), strict=True) if p}


def test_the_papers_toy_grammar_is_23_symbols_and_69_bits(tmp_path):
    case = Case(tmp_path, [("have", "有"), ("yes", "有"), ("yes", "是")])
    assert grammar_symbols(case.table.rules.used) == 23
    assert grammar_symbols(case.table.rules.used) * bits_per_symbol(case.sides) == 69


@pytest.mark.parametrize(("pairs", "before", "after"), [([LIMIT, FARE], 35, 30), ([LIMIT], 16, 18), ([FARE], 19, 21)])
def test_five_thousand_yen_shortens_two_rules_together_and_neither_alone(tmp_path, pairs, before, after):
    case = Case(tmp_path, [LIMIT, FARE])
    search = SplitSearch(1, 1, True, UNGUIDED)
    shared = ("five thousand yen", "五 千 日 元")
    table, biaffixes = case.table, collect_biaffixes(case.table, case.sides, search)
    sizes = biaffixes.items[["source_length", "target_length"]][biaffixes.starts[:-1]].tolist()
    row = next(n for n, size in enumerate(sizes) if size == (3, 4) and biaffixes.lengths[n] == 2)
    cuts = biaffixes.keep(np.isin(biaffixes.items["rule"], [2 + [LIMIT, FARE].index(pair) for pair in pairs]))
    table.rules.used["uses"] = 0  # so that only the grammar's length counts
    start = grammar_symbols(table.rules.used)
    table, saved = try_biaffixes(table, case.sides, search, cuts, np.array([row]), commit=True)
    assert sum(2 + len(" ".join(pair).split()) for pair in pairs) == before
    assert saved[0] == pytest.approx((before - after) * bits_per_symbol(case.sides))
    assert start - grammar_symbols(table.rules.used) == max(before - after, 0)
    split = {shared, ("is my limit", "我 最 多 出"), ("the total fare is", "总 共 的 费 用 是")}
    assert set(case.grammar(table)) - {"[]", "<>"} == (split if len(pairs) == 2 else {LIMIT, FARE})


def random_pairs(generator, count, longest):
    return [
        tuple(" ".join(generator.choices(words, k=generator.randint(1, longest))) for words in ("abc", "xyz"))
        for _ in range(count)
    ]


def cuts_of(rule, fewest):
    """(orientation, biaffix, rest) at each of the four corners."""

    def halves(side, least):
        words = side.split()
        parts = [(" ".join(words[:n]), " ".join(words[n:])) for n in range(least, len(words) - least + 1)]
        return [(0, a, b) for a, b in parts] + [(1, b, a) for a, b in parts]

    for (s, source, more_source), (t, target, more_target) in itertools.product(*map(halves, rule, fewest)):
        if (source or target) and (more_source or more_target):
            inverted = s != t and all((source, target, more_source, more_target))
            yield 2 * s + t, "<>" if inverted else "[]", (source, target), (more_source, more_target)


@pytest.mark.parametrize("fewest", [(1, 1), (1, 0), (0, 0)])
@pytest.mark.parametrize("weighted", [True, False])
def test_every_biaffix_that_pays_is_found_and_saves_the_bits_of_the_definition(tmp_path, fewest, weighted):
    # Cutting "d | w" off the first of these leaves the second, so it pays though it occurs just once.
    pairs = [("d a b c a b c", "w x y z x y z"), ("a b c a b c", "x y z x y z"), ("a b", "x y"), ("a b", "x y")]
    case = Case(tmp_path, [*pairs, *random_pairs(random.Random(0), 20, 4)])
    table, search, bits = case.table, SplitSearch(*fewest, weighted, UNGUIDED, True), bits_per_symbol(case.sides)
    biaffixes, grammar = collect_biaffixes(table, case.sides, search), case.grammar(table)
    uses = {rule: n if weighted else 1 for rule, n in zip(grammar, table.rules.used["uses"], strict=True)}
    by_biaffix = {}
    for rule in list(grammar)[2:]:
        for _, orientation, biaffix, rest in sorted(cuts_of(rule, fewest)):
            by_biaffix.setdefault(biaffix, {}).setdefault(rule, (orientation, biaffix, rest))

    def length(rules):
        return sum(4 if isinstance(rule, str) else 2 + len(" ".join(rule).split()) for rule in rules)

    def saved(cuts):
        after = Counter({rule: p for rule, p in grammar.items() if rule not in cuts})
        for rule, parts in cuts.items():
            for part in parts:
                after[part] += grammar[rule] / 3
        ratios = {rule: math.prod(after[part] for part in parts) / grammar[rule] for rule, parts in cuts.items()}
        return bits * (length(grammar) - length(after)) + sum(uses[rule] * math.log2(r) for rule, r in ratios.items())

    found, words = {}, case.words(table.rules.used)
    for row, value in enumerate(
        try_biaffixes(table, case.sides, search, biaffixes, np.arange(biaffixes.rows), False)[1]
    ):
        rule, sources, targets, corner = biaffixes.row(row)[0].tolist()
        lengths = {(n, *(len(side.split()) for side in b)): b for n, _, b, _ in cuts_of(words[rule], fewest)}
        found[lengths[corner, sources, targets]] = value
    expected = {biaffix: saved(cuts) for biaffix, cuts in by_biaffix.items()}
    assert found == pytest.approx({biaffix: expected[biaffix] for biaffix in found})
    assert ("d", "w") in {biaffix for biaffix, value in expected.items() if value > 0} <= set(found)
    recurring = collect_biaffixes(table, case.sides, search._replace(every_biaffix=False))
    assert sum(len(cuts) > 1 for cuts in by_biaffix.values()) <= recurring.rows < biaffixes.rows


def test_the_parameter_priors_bits_are_those_of_a_dirichlet_density(tmp_path):
    case = Case(tmp_path, [("a", "x"), ("a", "x"), ("a", "x"), ("b", "y")])
    corpus, lengths = case.corpus.with_links(make_links(*np.zeros((3, 0), np.int64), 4)), []
    for prior in (False, True):
        settings = MdlSettings(iterations=0, parameter_prior=prior)
        lengths.append(induce_mdl_itg(corpus, settings, Run(tmp_path / str(prior))).traces[0][0]["description_length"])
    assert lengths[1] - lengths[0] == pytest.approx(-math.log2(6 * 0.75 * 0.25))  # Beta(2, 2) is 6 p (1 - p)


def test_chunking_from_co_occurrence_finds_the_word_pairs_with_no_links(tmp_path):
    pairs = [
        tuple(map(" ".join, zip(*words, strict=True))) for words in itertools.permutations(["ax", "by", "cz", "dw"], 2)
    ]
    corpus = Case(tmp_path, pairs).corpus.with_links(make_links(*np.zeros((3, 0), np.int64), len(pairs)))
    settings = MdlSettings(iterations=0, search="chunk", chunk_from="co-occurrence")
    links = induce_mdl_itg(corpus, settings, run_of(corpus, settings, tmp_path / "run")).links
    assert links.items.tolist() == [(0, 0, True), (1, 1, True)] * len(pairs)


def test_a_long_pair_of_rare_words_does_not_underflow(tmp_path):
    case, words = Case(tmp_path, [tuple(" ".join(f"{side}{n}" for n in range(100)) for side in "st")]), np.arange(100)
    table = normalised(case.sides, np.concatenate([case.rules[:2], rules_at(words, 1, words, 1, 1e-7)], dtype=RULE))
    parses = biparse(table, case.sides, 100, room_for_trees(case.corpus))
    assert parses.counts.tolist() == pytest.approx([99, 0, *[1] * 100])


def test_two_words_that_are_each_paired_with_nothing_get_no_link(tmp_path):
    case = Case(tmp_path, [("a b", "x y")])
    corpus = case.corpus.with_links(make_links(*np.zeros((3, 0), np.int64), 1))
    trees = room_for_trees(corpus)
    nodes = [(5, 0, 2, 0, 2), (1, 0, 1, 0, 1), (3, 1, 2, 1, 2), (1, 1, 2, 1, 1), (1, 2, 2, 1, 2)]
    for node, (size, *bispan) in zip(trees.items, nodes, strict=False):
        node["size"], node["low"], node["high"], node["start"], node["end"] = size, *bispan
    assert leaf_links(derivations_of(trees), corpus).items.tolist() == [(0, 0, True)]


def test_segmenting_keeps_the_probability_mass_and_every_pair_derivable(tmp_path):
    case = Case(tmp_path, random_pairs(random.Random(1), 200, 5))
    table, made = segment(case.table, case.sides, SplitSearch(1, 1, True, UNGUIDED))
    assert made and grammar_symbols(table.rules.used) < grammar_symbols(case.table.rules.used)
    assert table.rules.used["probability"].sum() == pytest.approx(1)
    assert np.isfinite(biparse(table, case.sides, 0, room_for_trees(case.corpus)).log_probs).all()


def derivations(grammar, source, target):
    """Every one, as the list of its rules."""
    if (biterminal := (" ".join(source), " ".join(target))) in grammar:
        yield [biterminal]
    for i, j in itertools.product(range(len(source) + 1), range(len(target) + 1)):
        for rule, (first, second) in (("[]", (source[:i], source[i:])), ("<>", (source[i:], source[:i]))):
            if (first or target[:j]) and (second or target[j:]):
                parts = derivations(grammar, first, target[:j]), derivations(grammar, second, target[j:])
                yield from ([rule, *a, *b] for a, b in itertools.product(*parts))


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_with_no_beam_the_biparser_equals_enumeration(tmp_path, seed):
    generator = random.Random(seed)
    pairs = random_pairs(generator, 8, 3)
    case = Case(tmp_path, pairs)
    tokens = [len(side.words.items) for side in case.sides]
    for sources, targets in generator.choices([(1, 1), (1, 1), (2, 1), (1, 2), (1, 0), (0, 1)], k=10):
        places = np.array([generator.randrange(tokens[0] - 1)]), generator.randrange(tokens[1] - 1)
        case.rules = np.append(case.rules, rules_at(places[0], sources, places[1], targets, generator.random()))
    case.rules["probability"][1] = 0.4
    table = case.table
    parses, grammar, counts = biparse(table, case.sides, 0, room_for_trees(case.corpus)), case.grammar(table), Counter()
    for number, (source, target) in enumerate(pairs):
        found = list(derivations(grammar, source.split(), target.split()))
        probabilities = [math.prod(map(grammar.get, rules)) for rules in found]
        assert parses.log_probs[number] == pytest.approx(math.log(total := sum(probabilities)))
        for rules, probability in zip(found, probabilities, strict=True):
            counts.update({rule: many * probability / total for rule, many in Counter(rules).items()})
        nodes, best = parses.trees.row(number), 1.0
        for position, node in enumerate(nodes[: nodes[0]["size"]]):
            if node["size"] == 1:
                best *= table.rules.used["probability"][node["label"]]
            else:
                first, second = nodes[position + 1], nodes[position + 1 + nodes[position + 1]["size"]]
                one_sided = node["low"] == node["high"] or node["start"] == node["end"]
                best *= grammar["[]" if one_sided or first["high"] == second["low"] else "<>"]
        assert best == pytest.approx(max(probabilities))
    assert parses.counts.tolist() == pytest.approx([counts[rule] for rule in grammar])
    narrow = biparse(table, case.sides, 1, room_for_trees(case.corpus)).log_probs
    assert (narrow <= parses.log_probs + 1e-9).all() and (narrow < parses.log_probs - 1e-9).any()


def test_every_likely_constituent_is_kept_with_its_posterior(tmp_path):
    case = Case(tmp_path, [("a b c", "x y z"), ("d e", "v u")])
    corpus = case.corpus.with_links(make_links(*np.array([[0, 0, 0, 1, 1], [0, 1, 2, 0, 1], [0, 1, 2, 1, 0]]), 2))
    induction = induce_mdl_itg(corpus, MdlSettings(iterations=1, keep="constituents"), Run(tmp_path / "run"))
    itg, texts = induction.grammars[-1], (corpus.source, corpus.target)
    found = {
        "/".join("".join(text.words[w] for w in side.row(n)) for text, side in zip(texts, itg[:2], strict=True)): count
        for n, count in enumerate(itg.counts.tolist()[2:], 2)
    }
    certain = dict.fromkeys(["a/x", "b/y", "c/z", "abc/xyz", "d/u", "e/v", "de/vu"], 1.0)
    assert found == pytest.approx(certain | {"ab/xy": 0.5, "bc/yz": 0.5}, abs=0.01)  # each is in one of two trees
    assert itg.counts[:2].tolist() == pytest.approx([2, 1], abs=0.02)
    assert [line["iteration"] for line in induction.traces[0]] == [1, 2] and len(induction.grammars) == 2


def test_the_published_search_keeps_a_shared_ending_as_one_rule(tmp_path):
    """With empty sides, a word that ends more rules than any pair of words does is cut off alone."""
    pairs = [(f"s{n} t{n} 。", f"u{n} v{n} w{n}" if n % 4 else f"u{n} v{n} .") for n in range(40)]
    case, keys = Case(tmp_path, pairs), dict(read_request("mdl-itg", {"published": True}, None).method.induction)
    corpus, lengths = case.corpus.with_links(make_links(*np.zeros((3, 0), np.int64), len(pairs))), []
    for name, changes in (("published", {}), ("both", {"empty_sides": "both"})):
        itg = induce_mdl_itg(corpus, MdlSettings(**keys | changes), Run(tmp_path / name)).grammars[-1]
        commonest = 2 + itg.counts[2:].argmax()
        lengths.append((itg.source.lengths[commonest], itg.target.lengths[commonest]))
    assert lengths == [(1, 1), (1, 0)]


@pytest.mark.parametrize(("search", "keep"), [("segment", "rules"), ("chunk", "rules"), ("chunk", "constituents")])
def test_a_resumed_search_equals_an_unbroken_one(tmp_path, demo_files, search, keep):
    sides = [(demo_files / f"train.{end}").read_text(encoding="utf-8").splitlines()[:150] for end in ("ja", "en")]
    files = [write(tmp_path / name, lines) for name, lines in zip("stl", (*sides, ["0-0"] * 150), strict=True)]
    corpus = read_corpus(*files[:2], None, files[2])

    def run(folder, iterations, jobs):
        settings = MdlSettings(iterations=iterations, search=search, beam=10, keep=keep)
        induction = induce_mdl_itg(corpus, settings, run_of(corpus, settings, tmp_path / folder, 0, Workers(jobs)))
        return [line["description_length"] for line in induction.traces[0]], induction.grammars[-1].counts.tolist()

    run("resumed", 1, 1)
    lengths, _ = resumed = run("resumed", 3, 1)
    assert resumed == run("unbroken", 3, 2)
    assert search == "chunk" or lengths[0] > lengths[1] >= lengths[2]


def test_a_biterminal_with_no_source_becomes_two_insertion_rules(tmp_path):
    case = Case(tmp_path, [("a", "x y")])
    rules = np.append(case.rules, rules_at(np.zeros(1), 0, 1, 1, 9.0))
    found = itg_rules(as_itg(case.sides, normalised(case.sides, rules).rules.used), case.corpus)
    assert {format_sides(found, rule).removeprefix("[X] ||| ") for rule in range(len(found))} == {
        "[X,1] [X,2] ||| [X,1] [X,2]",
        "[X,1] [X,2] ||| [X,2] [X,1]",
        "[X,1] ||| y [X,1]",
        "[X,1] ||| [X,1] y",
        "a ||| x y",
    }


def test_with_one_feature_the_decoder_gets_the_itgs_own_probabilities(tmp_path, demo_corpus):
    induction = induce_mdl_itg(demo_corpus, MdlSettings(iterations=1), Run(tmp_path))
    grammar = extract_grammar(demo_corpus, induction, RuleSettings(features="probability"))
    counts = induction.grammars[0].counts
    logs = grammar.rules.features[: grammar.size, grammar.rules.feature_names.index("RuleProbability")]
    assert np.sort(np.exp(logs)) == pytest.approx(np.sort(counts[counts > 0] / counts.sum()), rel=1e-4)
