"""The NIST score (Doddington 2002), as mteval-v13a computes it."""

import math
from collections import Counter
from collections.abc import Sequence

from mtsys.corpus.text import Sentences

ORDER = 5
_BETA = -math.log(0.5) / math.log(1.5) ** 2  # the penalty is a half at two thirds of the reference length


def _ngrams(words: Sequence[str]) -> Counter[tuple[str, ...]]:
    return Counter(tuple(words[i : i + n]) for n in range(1, ORDER + 1) for i in range(len(words) - n + 1))


def nist(hypotheses: Sentences, references: Sequence[Sentences]) -> float:
    """Return the NIST score of a text.

    Matches are clipped by the most that any one reference has; information comes from all references together.
    """
    reference_words = sum(len(sentence) for text in references for sentence in text)
    everywhere: Counter[tuple[str, ...]] = Counter({(): reference_words})
    matched: Counter[tuple[str, ...]] = Counter()
    for hypothesis, *sentences in zip(hypotheses, *references, strict=True):
        most: Counter[tuple[str, ...]] = Counter()
        for counts in map(_ngrams, sentences):
            everywhere.update(counts)
            most |= counts
        matched.update(_ngrams(hypothesis) & most)
    if not matched:
        return 0.0
    totals = [sum(max(len(hypothesis) - n, 0) for hypothesis in hypotheses) for n in range(ORDER)]
    score = sum(
        count * math.log2(everywhere[ngram[:-1]] / everywhere[ngram]) / totals[len(ngram) - 1]
        for ngram, count in matched.items()
    )
    ratio = min(totals[0] / (reference_words / len(references)), 1)
    return score * math.exp(-_BETA * math.log(ratio) ** 2)
