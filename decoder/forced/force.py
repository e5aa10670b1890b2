"""The best derivation of a given translation, or what is in its way.

It is exact. `max_span`, `unary_depth`, `glue` and the treatment of unknown words say which derivations there are, and
they hold. The other settings only prune, and they do not.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from decoder.constraints import Constrained
from decoder.decode import Decoder
from decoder.forced.source import PackedItems, biparse
from decoder.forced.target import Bichart, ForcedPair
from decoder.forest.forest import Forest, concatenated
from decoder.forest.graph import NONE, ONLY_BEST
from decoder.forest.kbest import kbest
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.stack import with_room
from decoder.lm.state import log_probs
from decoder.search.chart import GLUE_ROW
from decoder.search.finish import finish
from decoder.search.limits import Limits
from decoder.search.options import LM, UNSCORED
from decoder.translation import Hypothesis

_NO_SUCH_WORD = -2
_spare = threading.local()  # each thread keeps its workspace for the next pair


@dataclass(frozen=True)
class Obstacle:
    """The reason why a reference has no derivation.

    If it lists no words, the rules have them all, but not in this order.
    """

    not_given: list[int]  # positions of reference words that no rule for this source gives
    not_covered: list[int]  # of source words whose rules all give words that the reference lacks
    derived: int  # the longest start of the reference that some start of the source gives


def _with_language_model(decoder: Decoder, forest: Forest, sentence: Array, reference: Array) -> Forest:
    """Add the language model's score of the whole reference to the goal's edge, and return the forest."""
    is_special = (sentence["lm"] == UNSCORED) | (sentence["target"] >= len(forest.known))
    copies = dict(sentence[is_special][["target", "lm"]].tolist())
    words = [copies[word] if word in copies else decoder.tables.lm_ids[word] for word in reference.tolist()]
    (log_prob,) = log_probs(decoder.lm, Ragged.of([[word for word in words if word != UNSCORED]]))
    forest.features[-1, LM] = forest.graph.edges["lm"][-1] = log_prob
    for scores in (forest.graph.nodes["score"], forest.graph.edges["score"]):
        scores[-1] += decoder.tables.weights[LM] * log_prob
    return forest


def _parse(decoder: Decoder, words: Sequence[str], reference: Sequence[str], limits: Limits) -> Forest | Obstacle:
    sentence, new_words = decoder.encode(words)
    rules = decoder.grammar.table
    goal = NONE
    copies = {word: number for number, word in enumerate(new_words, len(rules.target_words))}
    wanted = np.array([decoder.target_ids.get(word, copies.get(word, _NO_SUCH_WORD)) for word in reference], np.int32)
    if _NO_SUCH_WORD in wanted:
        return Obstacle(np.flatnonzero(wanted == _NO_SUCH_WORD).tolist(), [], 0)
    pair = ForcedPair(sentence, wanted, np.zeros(len(words), np.bool_), np.zeros(len(wanted), np.bool_))

    def attempt(parts: tuple[Bichart, PackedItems]) -> None:
        nonlocal goal
        goal = biparse(decoder.tables, *parts, pair, limits)

    sizes = len(rules.labels), len(decoder.feature_names)
    if getattr(_spare, "sizes", None) != sizes:
        _spare.sizes, _spare.parts = sizes, (Bichart.empty(*sizes), PackedItems.empty())
    _spare.parts = work, _ = with_room(_spare.parts, attempt)
    graph = work.graph.so_far()
    if goal == NONE:
        derived = graph.nodes["right"][graph.nodes["row"] == GLUE_ROW].max(initial=0)
        return Obstacle(np.flatnonzero(~pair.given).tolist(), np.flatnonzero(~pair.covered).tolist(), int(derived))
    forest = replace(finish(decoder.tables, sentence, graph, goal, ONLY_BEST, rules.target_words), copied=new_words)
    return _with_language_model(decoder, forest, sentence, wanted)


def _force_part(decoder: Decoder, words: Sequence[str], reference: Sequence[str]) -> Forest | Obstacle:
    if not words:
        return Obstacle(list(range(len(reference))), [], 0) if reference else decoder.empty_forest()
    found = _parse(decoder, words, reference, decoder.limits)
    if isinstance(found, Forest) or decoder.settings.glue:
        return found
    glued = _parse(decoder, words, reference, decoder.limits._replace(root=NONE))
    if isinstance(glued, Obstacle):
        return glued
    return replace(glued, unparsed=True) if decoder.forest(words, ONLY_BEST).unparsed else found


def _score(parts: Sequence[Forest]) -> float:
    return sum(part.graph.nodes["score"][-1] for part in parts)


def _force_parts(decoder: Decoder, parts: Sequence[Sequence[str]], reference: Sequence[str]) -> list[Forest] | Obstacle:
    """Return the best forest for each part of a sentence, trying each way to share the reference out among them.

    The parts are translated one after another, so each takes a stretch of the reference.
    """
    known = {*decoder.target_ids, *(word for words in parts for word in decoder.encode(words)[1])}
    if strange := [position for position, word in enumerate(reference) if word not in known]:
        return Obstacle(strange, [], 0)
    best: dict[int, list[Forest]] = {0: []}  # by how much of the reference is used up
    for number, words in enumerate(parts, 1):
        longer: dict[int, list[Forest]] = {}
        for start, before in best.items():
            for end in range(start if number < len(parts) else len(reference), len(reference) + 1):
                found = _force_part(decoder, words, reference[start:end])
                if isinstance(found, Forest) and (end not in longer or _score([*before, found]) > _score(longer[end])):
                    longer[end] = [*before, found]
        if not longer:
            return Obstacle([], [], max(best))
        best = longer
    return best[len(reference)]


def forced_forest(decoder: Decoder, words: Sequence[str], reference: Sequence[str]) -> Forest | Obstacle:
    """Return a forest with only the best derivation of the reference, or the obstacle to one.

    The words may be `Constrained`.
    """
    cuts = decoder.cuts(words)
    if len(cuts) == 2:
        found = _force_part(decoder, words, reference)
    else:
        parts = _force_parts(decoder, [words[start:end] for start, end in pairwise(cuts)], reference)
        found = parts if isinstance(parts, Obstacle) else concatenated(parts, cuts[:-1])
    return replace(found, fixed=words.fixed) if isinstance(found, Forest) and isinstance(words, Constrained) else found


def force(decoder: Decoder, words: Sequence[str], reference: Sequence[str]) -> Hypothesis | Obstacle:
    """Return the best derivation of the reference, or the obstacle to one."""
    found = forced_forest(decoder, words, reference)
    return found if isinstance(found, Obstacle) else kbest(found, 1)[0]
