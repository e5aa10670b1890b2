"""Label back-off: where labels are sparse, every rule also applies to variables of any label, at a tuned price."""

from dataclasses import replace

import numpy as np

from decoder.grammar.rules import ANY, Rules, joined, taken
from decoder.kernel.arrays import Ragged
from decoder.kernel.hashing import hash_rows
from mtsys.corpus.parallel import Corpus
from mtsys.rules.features import LABEL_BACKOFF, Smoothing, with_features


def with_label_backoff(rules: Rules, corpus: Corpus, smoothing: Smoothing) -> Rules:
    """Return the rules, followed by copies whose variables match any label.

    Rules that differ only in labels become one, with their summed count and the commonest one's left-hand side.
    """
    unlabelled = Ragged(np.maximum(rules.source.items, ~ANY), rules.source.starts)
    order = np.argsort(-rules.counts, kind="stable")
    keys = hash_rows(rules.target, hash_rows(unlabelled, unlabelled.lengths))[order]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    merged = taken(replace(rules, source=unlabelled), order[first])
    merged = replace(merged, counts=np.bincount(group, rules.counts[order]).astype(np.float32))
    variables = merged.source.sums(merged.source.items < 0)
    merged = with_features(merged, corpus, smoothing, {LABEL_BACKOFF: variables})
    return joined([rules, taken(merged, np.flatnonzero((variables > 0) & (merged.source.lengths > 1)))])
