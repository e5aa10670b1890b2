"""Grammars whose phrase pairs are joined by just two rules: X -> [X X], straight, and X -> <X X>, inverted."""

from dataclasses import replace

import numpy as np

from decoder.grammar.rules import Rule, Rules, joined, tabulate
from decoder.kernel.arrays import Ragged, ranges
from decoder.kernel.spill import Spill
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import INVERTED, ONE_LABEL, STRAIGHT, Itg, X
from mtsys.rules.features import DISTORTION

_LEAST_INSERTIONS = 1.0  # expected in the corpus


def _joining_rules(label: int, distortion: dict[str, float]) -> list[Rule]:
    return [Rule(label, [~label, ~label], [~0, ~1]), Rule(label, [~label, ~label], [~1, ~0], distortion)]


def with_joining_rules(phrases: Rules, spill: Spill) -> Rules:
    """Return the phrase pairs, followed by the straight and the inverted rule."""
    joining = _joining_rules(int(phrases.lhs[0]), {DISTORTION: 1})
    return joined([phrases, tabulate(joining, phrases.source_words, phrases.target_words, phrases.labels)], spill)


def itg_rules(itg: Itg, corpus: Corpus) -> Rules:
    """Return an ITG's rules, with counts and no features.

    Every word of a biterminal is linked to all those on its other side. A biterminal with no source words would match
    nothing. It becomes two rules that put its words before and after any span, each with the probability of the
    biterminal and of a structural rule.
    """
    counts = itg.counts
    sourceless = itg.source.lengths == 0
    share = (counts[STRAIGHT] + counts[INVERTED]) / counts.sum()
    others, other_counts = _joining_rules(X, {}), [counts[STRAIGHT], counts[INVERTED]]
    for row in np.flatnonzero(sourceless & (itg.target.lengths > 0) & (counts >= _LEAST_INSERTIONS)).tolist():
        words = itg.target.row(row).tolist()
        others += [Rule(X, [~X], [*words, ~0]), Rule(X, [~X], [~0, *words])]
        other_counts += [counts[row] * share] * 2
    structural = tabulate(others, corpus.source.words, corpus.target.words, ONE_LABEL)
    cells = itg.source.lengths * itg.target.lengths
    places = np.divmod(ranges(np.zeros(len(cells), np.int64), cells), np.repeat(itg.target.lengths, cells))
    biterminals = replace(
        structural,
        lhs=np.full(len(counts), X, np.int32),
        source=itg.source,
        target=itg.target,
        features=np.zeros((len(counts), 0), np.float32),
        counts=counts.astype(np.float32),
        links=Ragged.cut(np.column_stack(places).astype(np.int32).ravel(), 2 * cells),
        fragments=Ragged.cut(np.zeros(0, np.int32), np.zeros(len(counts), np.int64)),
    )
    structural = replace(structural, counts=np.array(other_counts, np.float32))
    return joined([structural, biterminals], wanted=np.append(structural.counts > 0, ~sourceless))
