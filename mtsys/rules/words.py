"""Gives a rule of its own to every source word that the aligner linked.

An inducer may keep a rare word only inside a larger rule, since one new rule costs a sampler less than three. In any
other context, that word would then come out untranslated.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from decoder.grammar.rules import Rule, Rules, in_blocks, tabulate
from decoder.kernel.arrays import Array
from mtsys.corpus.parallel import Corpus

Labels = Mapping[int, float]  # the log of each label's share


def _single_words(rules: Rules) -> Iterator[tuple[Rules, Array]]:
    """Yield each block of rules, with the numbers of those whose source side is one word."""
    for part in in_blocks(rules):
        single = np.flatnonzero(part.source.lengths == 1)
        yield part, single[part.source.items[part.source.starts[single]] >= 0]


def _labels_of_targets(rules: Rules) -> dict[int, Labels]:
    """Find the labels that each target word has where it alone translates a word."""
    counts: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for part, single in _single_words(rules):
        own = single[part.target.lengths[single] == 1]
        columns = part.target.items[part.target.starts[own]], part.lhs[own], part.counts[own]
        for word, label, count in zip(*(column.tolist() for column in columns), strict=True):
            counts[word][label] += max(count, 1e-3)
    return {
        word: {label: float(np.log(count / sum(own.values()))) for label, count in own.items()}
        for word, own in counts.items()
    }


def _best_translations(corpus: Corpus, wanted: Array) -> Iterator[tuple[int, int, float, float]]:
    """Yield each wanted word with the target word of the highest p(e | f) p(f | e), and the logs of those two."""
    source_counts = np.zeros(len(corpus.source.words), np.int64)
    target_counts = np.zeros(len(corpus.target.words), np.int64)
    of_wanted = []
    for _, f, e in corpus.linked_words():
        np.add.at(source_counts, f, 1)
        np.add.at(target_counts, e, 1)
        of_wanted.append((f.astype(np.int64) << 32 | e)[wanted[f]])
    pairs, counts = np.unique(np.concatenate(of_wanted), return_counts=True)
    words, translations = pairs >> 32, pairs & 0xFFFFFFFF
    forward = np.log(counts / source_counts[words])
    backward = np.log(counts / target_counts[translations])
    order = np.lexsort((-forward - backward, words))
    best = order[np.unique(words[order], return_index=True)[1]]
    return zip(*(column[best].tolist() for column in (words, translations, forward, backward)), strict=True)


def word_rules(rules: Rules, corpus: Corpus, usual_labels: Labels) -> Rules:
    """Make a rule for each linked word that has none, with the features of a rule that was seen once.

    It gets the labels that its translation has elsewhere in the grammar, or else the `usual_labels` of a rare word.
    """
    lacking = np.ones(len(corpus.source.words), bool)
    for part, single in _single_words(rules):
        lacking[part.source.items[part.source.starts[single]]] = False
    labels_of = _labels_of_targets(rules)
    made = []
    of_label = -float(np.log(len(corpus)))  # about one use of the label in so many
    for word, translation, forward, backward in _best_translations(corpus, lacking):
        for label, share in labels_of.get(translation, usual_labels).items():
            features = {
                "TargetGivenSource": forward + share,
                "SourceGivenTarget": backward,
                "RuleGivenLabel": of_label,
                "LexTargetGivenSource": forward,
                "LexSourceGivenTarget": backward,
                "RuleCount": 1.0,
                "Rareness": 1.0,
            }
            made.append(Rule(label, [word], [translation], features, links=(0, 0)))
    return tabulate(made, rules.source_words, rules.target_words, rules.labels)
