"""Rule features from counts, with the smoothing of Foster, Kuhn and Johnson (2006). Probabilities are natural logs."""

from dataclasses import replace
from typing import Literal

import numpy as np

from decoder.grammar.rules import Rules, sliced
from decoder.grammar.store import GLUE, PASS_THROUGH
from decoder.kernel.arrays import Array
from decoder.kernel.spill import Spill, blocks
from decoder.kernel.threads import ordered_map
from mtsys.corpus.parallel import Corpus
from mtsys.machine.workers import ALONE, Workers
from mtsys.rules.lexical import LexicalTables
from mtsys.rules.marginals import LARGEST_COUNT, Marginals, marginals_of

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
LARGE_GRAMMAR = 1_000_000  # rules, from which a grammar is made to pack small
_STEP = 1 / 32  # its features are multiples of this
_UNKNOWN_LABELS = 5
_LEAST_UNKNOWN_SHARE = 0.02


def _discounts(counts: Array, n: Array, smoothing: Smoothing) -> Array:
    """Return how much of each count is given up, from the counts of counts."""
    if smoothing == "none":
        return np.zeros(len(counts))
    if smoothing == "kneser-ney":
        return np.minimum(counts, 1, dtype=np.float64) * (n[1] + 1) / (n[1] + 2 * n[2] + 2)
    r = np.arange(LARGEST_COUNT)
    given_up = np.clip(r - (r + 1) * (n[r + 1] + 0.1) / (n[r] + 0.1), 0, 0.95)
    given_up[-1] = 0
    return np.interp(counts, r, given_up)


def with_features(
    rules: Rules,
    corpus: Corpus,
    smoothing: Smoothing,
    more: dict[str, Array],
    workers: Workers = ALONE,
    marginals: Marginals | None = None,
) -> Rules:
    """Return the rules with their features, and with the `more` columns after those.

    Without `marginals`, these are all the rules that were extracted.
    """
    totals = marginals or marginals_of(rules, jobs=workers.jobs)
    lexicon = LexicalTables.of(corpus)

    def score(rows: slice) -> Array:
        part = sliced(rules, rows)
        source, target = totals.source[rows], totals.target[rows]
        smoothed = mass = part.counts - _discounts(part.counts, totals.counts_of_counts, smoothing)
        if smoothing == "kneser-ney":  # back off to how many things the other side occurs with
            discount = _discounts(np.ones(1), totals.counts_of_counts, smoothing)
            smoothed = mass + discount * source["types"] * target["types"] / totals.types
        probabilities = [smoothed / source["count"], smoothed / target["count"], mass / totals.label["count"][rows]]
        counted = [np.ones(len(part)), np.exp(1 - np.maximum(part.counts, 1))]
        columns = [*np.log(probabilities), *lexicon.weights(part), *counted, *(each[rows] for each in more.values())]
        values = np.stack(columns, axis=1, dtype=np.float32)
        return values if len(rules) < LARGE_GRAMMAR else rounded(values)

    features = Spill(workers.folder).concatenate(ordered_map(score, blocks(len(rules)), workers.jobs, ahead=1))
    return replace(rules, feature_names=[*_FEATURES, *more], features=features)


def rounded(features: Array) -> Array:
    """Round features to multiples of a small step, so that they pack into fewer bits."""
    return np.round(features / _STEP) * _STEP


def with_probability(rules: Rules, marginals: Marginals | None = None) -> Rules:
    """Make the rules a generative model, whose one feature is the log of a rule's share of its left-hand side."""
    totals = marginals.label["count"] if marginals else np.bincount(rules.lhs, rules.counts)[rules.lhs]
    shares = rules.counts / totals
    return replace(rules, feature_names=[PROBABILITY], features=np.log(shares).astype(np.float32)[:, None])


def unknown_word_rules(rules: Rules, corpus: Corpus) -> dict[int, dict[str, float]]:
    """Return the labels that an unknown word may take, each with its features.

    They are those that the rarest words of the corpus took.
    """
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
