"""Rule features from counts, with the smoothing of Foster, Kuhn and Johnson (2006). Probabilities are natural logs."""

from dataclasses import replace
from typing import Literal

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import hash_rows
from decoder.grammar.rules import Rules
from decoder.grammar.store import GLUE, PASS_THROUGH
from mtsys.corpus.parallel import Corpus
from mtsys.rules.lexical import lexical_weights

Smoothing = Literal["kneser-ney", "good-turing", "none"]

LABEL_BACKOFF = "LabelBackoff"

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
    GLUE: -0.7,
    PASS_THROUGH: -4.0,
}

_GOOD_TURING_COUNTS = 10
_UNKNOWN_LABELS, _LEAST_UNKNOWN_SHARE = 5, 0.02


def _counts_of_counts(counts: Array) -> Array:
    """Counts are means over samples, so a fraction is shared between the whole numbers on either side."""
    capped = np.minimum(counts, _GOOD_TURING_COUNTS + 2)
    whole, size = capped.astype(np.int64), _GOOD_TURING_COUNTS + 4
    return np.bincount(whole, 1 - (capped - whole), size) + np.bincount(whole + 1, capped - whole, size)


def _discounts(counts: Array, smoothing: Smoothing) -> Array:
    """How much of each count is given up."""
    n = _counts_of_counts(counts)
    if smoothing == "none":
        return np.zeros(len(counts))
    if smoothing == "kneser-ney":
        return np.minimum(counts, 1) * (n[1] + 1) / (n[1] + 2 * n[2] + 2)
    r = np.arange(_GOOD_TURING_COUNTS + 2)
    given_up = np.clip(r - (r + 1) * (n[r + 1] + 0.1) / (n[r] + 0.1), 0, 0.95)
    given_up[-1] = 0
    return np.interp(counts, r, given_up)


def _groups(keys: Array) -> Array:
    return np.unique(keys, return_inverse=True)[1].astype(np.int32)


def _target_keys(rules: Rules) -> Array:
    """A target side is its left-hand side, its words and its variables' labels."""
    source, target = rules.source, rules.target
    labels = source.keep(source.items < 0)
    symbols, variables = target.items.copy(), np.flatnonzero(target.items < 0)
    symbols[variables] = labels.items[labels.starts[target.owners[variables]] + ~symbols[variables]]
    return hash_rows(Ragged(symbols, target.starts), rules.lhs)


def with_features(rules: Rules, corpus: Corpus, smoothing: Smoothing, more: dict[str, Array]) -> Rules:
    counts = rules.counts.astype(np.float64)
    discounts = _discounts(counts, smoothing)
    sources, targets = _groups(hash_rows(rules.source)), _groups(_target_keys(rules))

    def log_conditional(event: Array | None, given: Array) -> Array:
        mass = counts - discounts
        if smoothing == "kneser-ney" and event is not None:  # back off to how many things the event occurs with
            mass += np.bincount(given, discounts)[given] * np.bincount(event, discounts)[event] / discounts.sum()
        return np.log(mass / np.bincount(given, counts)[given]).astype(np.float32)

    forward, backward = lexical_weights(rules, corpus)
    columns = {
        "TargetGivenSource": log_conditional(targets, sources),
        "SourceGivenTarget": log_conditional(sources, targets),
        "RuleGivenLabel": log_conditional(None, rules.lhs),
        "LexTargetGivenSource": forward,
        "LexSourceGivenTarget": backward,
        "RuleCount": np.ones(len(rules), np.float32),
        "Rareness": np.exp(1 - np.maximum(rules.counts, 1)),
        **more,
    }
    return replace(
        rules, feature_names=list(columns), features=np.stack(list(columns.values()), axis=1, dtype=np.float32)
    )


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
