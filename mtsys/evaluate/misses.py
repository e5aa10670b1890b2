"""Why a system's output is not the reference, as forced decoding tells (Auli et al. 2009)."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from decoder.decode import Decoder
from decoder.forced.force import Obstacle, force
from decoder.forest.graph import ONLY_BEST
from decoder.forest.kbest import kbest
from decoder.translation import Hypothesis
from mtsys.corpus.text import Sentences
from mtsys.evaluate.copied import Vocabularies
from mtsys.machine.progress import track

Rescore = Callable[[Sequence[str], list[Hypothesis]], list[Hypothesis]]

ROUNDING = 1e-4  # of a model score

# The limits on a sample, unless they leave too few sentences. The second is for long ones, whose words cost more.
_SAMPLE_WORDS = 6000  # in all references
_SAMPLE_PAIRS = 80_000  # of a source word and a word of its reference
_FEWEST_SENTENCES = 50


class Misses(NamedTuple):
    """The numbers of sentences that are right, and that are wrong for each reason.

    With several references, one is enough.
    """

    right: int
    cannot_derive: int
    prefers_another: int
    did_not_find: int  # a reference outscores the output, which proves a search error

    @property
    def reachable(self) -> float:
        """Return the share of sentences for which a reference can be derived."""
        return 1 - self.cannot_derive / sum(self)

    @property
    def search_errors(self) -> float:
        """Return the share of the reachable sentences that have a proven search error."""
        return self.did_not_find / max(sum(self) - self.cannot_derive, 1)


class Obstacles(NamedTuple):
    """Numbers of sentences whose reference cannot be derived, each under the first of these causes that it has."""

    unseen_word: int
    word_with_no_rule: int
    word_not_given: int
    order: int


def _sample(texts: list[tuple[list[str], ...]]) -> list[tuple[list[str], ...]]:
    """Take evenly spaced sentences, the same for every system. Forcing them all can cost more than tuning."""
    words = sum(len(reference) for _, _, *references in texts for reference in references)
    pairs = sum(len(source) * len(reference) for source, _, *references in texts for reference in references)
    share = min(_SAMPLE_WORDS / max(words, 1), _SAMPLE_PAIRS / max(pairs, 1))
    size = min(max(int(len(texts) * share), _FEWEST_SENTENCES), len(texts))
    return [texts[number * len(texts) // size] for number in range(size)]


def _derivations(decoder: Decoder, texts: tuple[list[str], ...]) -> tuple[list[Hypothesis], list[Obstacle]]:
    """Force the references, and then the output if there is anything to compare it with."""
    source, output, *references = texts
    if output in references:
        return [], []
    forced = [force(decoder, source, words) for words in references if words]
    found = [each for each in forced if isinstance(each, Hypothesis)]
    if found and decoder.settings.consensus:  # which passes over the best score on purpose
        output = kbest(decoder.forest(source, ONLY_BEST), 1)[0].words
    if found and isinstance(own := force(decoder, source, output), Hypothesis):
        found.append(own)
    return found, [each for each in forced if isinstance(each, Obstacle)]


def _cause(texts: tuple[list[str], ...], obstacles: Sequence[Obstacle], known: Vocabularies) -> str:
    """Name the least of what is in the way of the references. A word that a reference copies too is no obstacle."""
    source, output, *references = texts
    if any(not obstacle.not_given and not obstacle.not_covered for obstacle in obstacles):
        return "order"
    wanted = {word for words in references for word in words}
    if not wanted.issuperset(known.unseen(source)):
        return "unseen_word"
    return "word_not_given" if wanted.issuperset(known.copied(source, output)) else "word_with_no_rule"


def count_misses(
    decoder: Decoder,
    test: Sequence[Sentences],
    outputs: Sentences,
    known: Vocabularies,
    rescore: Rescore | None,
    jobs: int,
) -> tuple[Misses, Obstacles]:
    """Sort a sample of `test`, which is a source text and its references, by why the output is no reference.

    The output is credited with its best derivation too.
    """
    texts = _sample([each for each in zip(test[0], outputs, *test[1:], strict=True) if any(each[2:])])
    counts = Counter[str]()
    derived = track(decoder.map(_derivations, texts, jobs), "Forced decoding", len(texts))
    for (source, output, *references), (found, obstacles) in zip(texts, derived, strict=True):
        if output in references:
            counts["right"] += 1
            continue
        if not found:
            counts.update(["cannot_derive", _cause((source, output, *references), obstacles, known)])
            continue
        scores = {each.text: each.score for each in (rescore(source, found) if rescore else found)}
        is_best = scores[found[-1].text] > max(scores.values()) - ROUNDING
        counts["prefers_another" if is_best else "did_not_find"] += 1
    return Misses(*map(counts.__getitem__, Misses._fields)), Obstacles(*map(counts.__getitem__, Obstacles._fields))
