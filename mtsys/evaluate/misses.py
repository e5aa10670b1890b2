"""Why a system's output is not the reference, as forced decoding tells (Auli et al. 2009)."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from decoder.decode import Decoder
from decoder.forced.force import force
from decoder.forest.kbest import kbest
from decoder.translation import Hypothesis
from mtsys.corpus.text import Sentences
from mtsys.machine.progress import track

Rescore = Callable[[Sequence[str], list[Hypothesis]], list[Hypothesis]]

ROUNDING = 1e-4  # of a model score


class Misses(NamedTuple):
    """Numbers of sentences. With several references, one is enough."""

    right: int
    cannot_derive: int
    prefers_another: int
    did_not_find: int  # a reference outscores the output, which proves a search error

    @property
    def reachable(self) -> float:
        return 1 - self.cannot_derive / sum(self)

    @property
    def search_errors(self) -> float:
        """As a share of the reachable."""
        return self.did_not_find / max(sum(self) - self.cannot_derive, 1)


def _derivations(decoder: Decoder, texts: tuple[list[str], ...]) -> list[Hypothesis]:
    """Those of the references that have one, and then the output's, if there is anything to compare it with."""
    source, output, *references = texts
    if output in references:
        return []
    found = [each for words in references if isinstance(each := force(decoder, source, words), Hypothesis)]
    if found and decoder.settings.consensus:  # which passes over the best score on purpose
        output = kbest(decoder.forest(source, whole=False), 1)[0].words
    return [*found, own] if found and isinstance(own := force(decoder, source, output), Hypothesis) else found


def count_misses(
    decoder: Decoder, test: Sequence[Sentences], outputs: Sentences, rescore: Rescore | None, jobs: int
) -> Misses:
    """`test` is a source text and its references. The output is credited with its best derivation too."""
    texts, counts = list(zip(test[0], outputs, *test[1:], strict=True)), Counter[str]()
    derived = track(decoder.map(_derivations, texts, jobs), "Forced decoding", len(texts))
    for (source, output, *references), found in zip(texts, derived, strict=True):
        if not found:
            counts["right" if output in references else "cannot_derive"] += 1
            continue
        scores = {each.text: each.score for each in (rescore(source, found) if rescore else found)}
        is_best = scores[found[-1].text] > max(scores.values()) - ROUNDING
        counts["prefers_another" if is_best else "did_not_find"] += 1
    return Misses(*(counts[name] for name in Misses._fields))
