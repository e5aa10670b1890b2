"""The search's settings as the kernels read them."""

import math
from typing import NamedTuple

from decoder.forest.graph import NONE
from decoder.grammar.store import Grammar
from decoder.kernel.reference import by_reference
from decoder.search.settings import SearchSettings

UNLIMITED = 1 << 40

_FEWEST_ITEMS, _ITEMS_A_ROOT = 20, 4  # a span keeps partial matches in step with the square root of the pop limit
# See allotment.py. Like a beam, both are in the language model's units.
_TEMPERATURE = 1.1
_THRESHOLD_MARGIN = 0.8


@by_reference
class Limits(NamedTuple):
    """The settings of the search, in which "no limit" is a large number."""

    pops: int
    first_pops: int  # fewer than `pops` if there are two passes
    temperature: float  # the slack, or the distance below the threshold, that divides a span's pops by e
    threshold_margin: float  # a span's threshold is lowered by this; if it is infinite, every span reaches it
    span: int
    labels: int
    rules: int
    splits: int
    split_width: float
    items: int
    label_width: float
    unary_depth: int
    root: int  # the label that must span the sentence, or NONE to glue
    glued: int  # the label that glue joins
    copy_known_words: bool
    marked_span: int = 0  # if not 0, the first and last words are markers, and rules from the first may cover so many

    @staticmethod
    def of(settings: SearchSettings, grammar: Grammar, lm_weight: float) -> "Limits":
        def count(limit: int) -> int:
            return min(limit or UNLIMITED, UNLIMITED)

        def margin(beam: float) -> float:
            """Turn a beam into a difference of scores.

            Beams are in the language model's units, so that scaling all the weights changes nothing.
            """
            return float(beam * abs(lm_weight)) or math.inf

        return Limits(
            pops=count(settings.pop_limit),
            first_pops=count(settings.pop_limit and min(settings.first_pass or UNLIMITED, settings.pop_limit)),
            temperature=margin(_TEMPERATURE),
            threshold_margin=margin(_THRESHOLD_MARGIN),
            span=count(settings.max_span),
            labels=count(settings.label_limit),
            rules=count(settings.rule_limit),
            splits=count(settings.split_limit),
            split_width=margin(settings.split_beam),
            items=count(settings.pop_limit and max(_FEWEST_ITEMS, _ITEMS_A_ROOT * math.isqrt(settings.pop_limit))),
            label_width=margin(settings.label_beam),
            unary_depth=settings.unary_depth,
            root=NONE if settings.glue else grammar.root,
            glued=grammar.glued,
            copy_known_words=settings.copy_known_words,
        )
