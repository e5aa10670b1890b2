"""Rule features from counts, with the smoothing of Foster, Kuhn and Johnson (2006). Probabilities are natural logs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.hashing import hash_rows
from decoder.base.spill import Spill, blocks, groups
from decoder.base.threads import ordered_map
from decoder.grammar.rules import Rules, in_blocks, sliced
from decoder.grammar.store import GLUE, PASS_THROUGH
from mtsys.base.workers import ALONE, Workers
from mtsys.corpus.parallel import Corpus
from mtsys.rules.lexical import Lexicon

Smoothing = Literal["kneser-ney", "good-turing", "none"]

LABEL_BACKOFF, DISTORTION, PROBABILITY = "LabelBackoff", "Distortion", "RuleProbability"

# Where tuning starts. LanguageModel is log10, and WordPenalty is -0.43 a word.
DEFAULT_WEIGHTS = {
    "LanguageModel": 1.0,
    "LanguageModel_OOV": 0.0,
    "WordPenalty": -1.8,
    "TargetGivenSource": 0.15,
    "SourceGivenTarget": 0.2,
    "RuleGivenLabel": 0.1,
    "LexTargetGivenSource": 0.15,
    "LexSourceGivenTarget": 0.1,
    "RuleCount": 0.3,
    "Rareness": 0.0,
    LABEL_BACKOFF: -0.8,
    DISTORTION: -0.5,
    PROBABILITY: 0.4,
    GLUE: -0.7,
    PASS_THROUGH: -4.0,
}

_FEATURES = (
    "TargetGivenSource",
    "SourceGivenTarget",
    "RuleGivenLabel",
    "LexTargetGivenSource",
    "LexSourceGivenTarget",
    "RuleCount",
    "Rareness",
)
_TOTALS = record(count=np.float64, discount=np.float64)
_GOOD_TURING_COUNTS = 10
_UNKNOWN_LABELS, _LEAST_UNKNOWN_SHARE = 5, 0.02


def _counts_of_counts(counts: Array) -> Array:
    """Counts are means over samples, so a fraction is shared between the whole numbers on either side."""
    capped = np.minimum(counts, _GOOD_TURING_COUNTS + 2, dtype=np.float64)
    whole, size = capped.astype(np.int64), _GOOD_TURING_COUNTS + 4
    return np.bincount(whole, 1 - (capped - whole), size) + np.bincount(whole + 1, capped - whole, size)


def _discounts(counts: Array, n: Array, smoothing: Smoothing) -> Array:
    """How much of each count is given up, from the counts of counts."""
    if smoothing == "none":
        return np.zeros(len(counts))
    if smoothing == "kneser-ney":
        return np.minimum(counts, 1, dtype=np.float64) * (n[1] + 1) / (n[1] + 2 * n[2] + 2)
    r = np.arange(_GOOD_TURING_COUNTS + 2)
    given_up = np.clip(r - (r + 1) * (n[r + 1] + 0.1) / (n[r] + 0.1), 0, 0.95)
    given_up[-1] = 0
    return np.interp(counts, r, given_up)


def _target_keys(rules: Rules) -> Array:
    """A target side is its left-hand side, its words and its variables' labels."""
    source, target = rules.source, rules.target
    labels = source.keep(source.items < 0)
    symbols, variables = target.items.copy(), np.flatnonzero(target.items < 0)
    symbols[variables] = labels.items[labels.starts[target.owners[variables]] + ~symbols[variables]]
    return hash_rows(Ragged(symbols, target.starts), rules.lhs)


def with_features(
    rules: Rules, corpus: Corpus, smoothing: Smoothing, more: dict[str, Array], workers: Workers = ALONE
) -> Rules:
    spill, parts = Spill(workers.folder), blocks(len(rules))
    n = np.sum([_counts_of_counts(rules.counts[rows]) for rows in parts], axis=0)
    discount, lexicon = partial(_discounts, n=n, smoothing=smoothing), Lexicon.of(corpus)
    all_discounts = sum(discount(rules.counts[rows]).sum() for rows in parts)
    by_label = sum(np.bincount(rules.lhs[rows], rules.counts[rows], len(rules.labels)) for rows in parts)

    def side_totals(keys_of: Callable[[Rules], Array]) -> Array:
        """For each rule, the sums over all the rules that have the same side."""
        totals = spill.zeros(len(rules), _TOTALS)
        for rows, group, _ in groups(spill.concatenate(map(keys_of, in_blocks(rules)))):
            counts = rules.counts[rows]
            totals["count"][rows] = np.bincount(group, counts)[group]
            totals["discount"][rows] = np.bincount(group, discount(counts))[group]
        return totals

    sources, targets = ordered_map(side_totals, (lambda rules: hash_rows(rules.source), _target_keys), workers.jobs)

    def score(rows: slice) -> Array:
        part, source, target = sliced(rules, rows), sources[rows], targets[rows]
        smoothed = mass = part.counts - discount(part.counts)
        if smoothing == "kneser-ney":  # back off to how many things the other side occurs with
            smoothed = mass + source["discount"] * target["discount"] / all_discounts
        probabilities = [smoothed / source["count"], smoothed / target["count"], mass / np.take(by_label, part.lhs)]
        counted = [np.ones(len(part)), np.exp(1 - np.maximum(part.counts, 1))]
        columns = [*np.log(probabilities), *lexicon.weights(part), *counted, *(each[rows] for each in more.values())]
        return np.stack(columns, axis=1, dtype=np.float32)

    features = spill.concatenate(ordered_map(score, parts, workers.jobs, ahead=1))
    return replace(rules, feature_names=[*_FEATURES, *more], features=features)


def with_probability(rules: Rules) -> Rules:
    """The grammar as a generative model: one feature, the rule's share of the counts of its left-hand side."""
    shares = rules.counts / np.bincount(rules.lhs, rules.counts)[rules.lhs]
    return replace(rules, feature_names=[PROBABILITY], features=np.log(shares).astype(np.float32)[:, None])


def unknown_word_rules(rules: Rules, corpus: Corpus) -> dict[int, dict[str, float]]:
    """An unknown word may take the labels that the rarest words of the corpus took."""
    single = np.flatnonzero(rules.source.lengths == 1)
    single = single[rules.source.items[rules.source.starts[single]] >= 0]
    if not len(single):
        return {int(rules.lhs[0]): {}}
    frequency = np.bincount(corpus.source.sentences.items)[rules.source.items[rules.source.starts[single]]]
    rare = single[(frequency <= max(frequency.min(), 2)) & (rules.target.lengths[single] == 1)]
    rare = rare if len(rare) else single
    shares = np.bincount(rules.lhs[rare], rules.counts[rare]) / rules.counts[rare].sum()
    best = np.argsort(-shares, kind="stable")[:_UNKNOWN_LABELS].tolist()
    least = min(_LEAST_UNKNOWN_SHARE, shares.max())
    return {label: {"TargetGivenSource": float(np.log(shares[label]))} for label in best if shares[label] >= least}
