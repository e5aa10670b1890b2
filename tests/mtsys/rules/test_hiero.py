import itertools
import random
from collections import Counter

import numpy as np
import pytest

from decoder.decode import Decoder
from decoder.interop.cdec_rules import format_sides
from decoder.io.reading import read_sentences
from decoder.lm.load import load_language_model
from decoder.model import Model
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.rules.filter import filter_grammar
from support import corpus_of, leaves, random_pair


def constituents(tree, start=0):
    """The highest label over each span."""
    found, position = {}, start
    for child in tree[1:] if not isinstance(tree[1], str) else ():
        found |= constituents(child, position)
        position += len(leaves(child))
    return found | ({} if tree[0] == "TOP" else {(start, start + len(leaves(tree))): tree[0]})


def samt_label(spans, start, end):
    positions = range(max(end for _, end in spans) + 1)
    choices = [((start, end), (start, end), "{}")]
    choices += [((start, m), (m, end), "{}+{}") for m in positions]
    choices += [((start, m), (end, m), "{}/{}") for m in positions]
    choices += [((m, end), (m, start), "{}\\{}") for m in reversed(positions)]
    return next((form.format(spans[a], spans[b]) for a, b, form in choices if a in spans and b in spans), "X")


def slow_rules(pair, settings):
    sides, links = (pair[0].split(), leaves(pair[1])), [tuple(map(int, link.split("-"))) for link in pair[2].split()]
    spans = [
        [range(a, b) for a, b in itertools.combinations(range(len(side) + 1), 2) if b - a <= settings.max_phrase]
        for side in sides
    ]

    def slack(phrase):
        inside = [link for link in links if link[0] in phrase[0]]
        if not inside or inside != [link for link in links if link[1] in phrase[1]]:
            return np.inf
        return max(
            max(min(ends) - span[0], span[-1] - max(ends))
            for span, ends in zip(phrase, zip(*inside, strict=True), strict=True)
        )

    def label(phrase):
        return samt_label(constituents(pair[1]), phrase[1].start, phrase[1].stop) if settings.rules == "samt" else "X"

    phrases = [phrase for phrase in itertools.product(*spans) if slack(phrase) <= settings.loose]
    for root in phrases:
        inner = [p for p in phrases if slack(p) == 0 and all(set(p[n]) <= set(root[n]) for n in (0, 1))]
        for holes in (
            holes for n in range(1 if settings.rules == "phrases" else 3) for holes in itertools.combinations(inner, n)
        ):
            names = {hole: f"[{label(hole)},{n}]" for n, hole in enumerate(holes, 1)}
            symbols = [dict.fromkeys(next((h for h in holes if p in h[n]), p) for p in root[n]) for n in (0, 1)]
            apart = all(a[0].stop < b[0].start for a, b in itertools.pairwise(holes))
            if (
                apart
                and (len(symbols[0]) <= 5 or settings.rules == "phrases")
                and any(i in symbols[0] for i, _ in links)
            ):
                yield " ||| ".join(
                    [f"[{label(root)}]", *(" ".join(names.get(s) or sides[n][s] for s in symbols[n]) for n in (0, 1))]
                )


@pytest.mark.parametrize(
    ("rules", "loose", "max_phrase"), [("hiero", 0, 10), ("hiero", 2, 5), ("samt", 1, 10), ("phrases", 2, 7)]
)
def test_extraction_equals_the_definition(tmp_path, rules, loose, max_phrase):
    pairs = [random_pair(random.Random(seed), 8) for seed in range(80)]
    settings = RuleSettings(rules=rules, loose=loose, max_phrase=max_phrase)
    grammar = extract_grammar(corpus_of(tmp_path, pairs), None, settings)
    found = Counter()
    for rule in range(grammar.size):
        found[format_sides(grammar.rules, rule)] += int(grammar.rules.counts[rule])
    joining = {f"[X] ||| [X,1] [X,2] ||| {order}" for order in ("[X,1] [X,2]", "[X,2] [X,1]") if rules == "phrases"}
    assert joining <= set(found)
    expected = Counter(rule for pair in pairs for rule in slow_rules(pair, settings))
    assert {rule: count for rule, count in found.items() if rule not in joining} == expected


@pytest.mark.parametrize("system", ["hiero", "composed"])
def test_filtering_changes_no_translation(demo_run, demo_files, system):
    model, sentences = Model.open(demo_run / "systems" / system / "model"), read_sentences(demo_files / "test.ja")[:20]
    whole, lm = model.grammar(), load_language_model(model.folder / "lm.bin")
    filtered = filter_grammar(whole, [*sentences, []])
    assert filtered.size < whole.size / 2
    one, other = (
        Decoder(grammar, lm, model.weights, model.search).translate_all(sentences, 5) for grammar in (whole, filtered)
    )
    assert [[t.text for t in each] for each in one] == [[t.text for t in each] for each in other]


def test_label_backoff_lets_a_rule_take_any_label(tmp_path, demo_run):
    pairs = [("a b", ("TOP", ("S", ("B", "y"), ("A", "x"))), "0-1 1-0"), ("c", ("TOP", ("C", "z")), "0-0")]
    corpus, lm = corpus_of(tmp_path, pairs), load_language_model(demo_run / "systems/ghkm/model/lm.bin")
    induction, outputs = Induction([frontier_derivations(corpus, GhkmSettings())], corpus.links), []
    for backoff in (False, True):
        grammar = extract_grammar(corpus, induction, RuleSettings(backoff=backoff))
        decoder = Decoder(grammar, lm, {"Glue": -9}, Model.open(demo_run / "systems/ghkm/model").search)
        outputs.append(best := decoder.translate(["c", "b"])[0])
    assert [each.text for each in outputs] == ["z y", "y z"]
    assert best.features[decoder.feature_names.index("LabelBackoff")] == 2
