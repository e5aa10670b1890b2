"""This lays one EXPAND move open for a reader: its outcomes, with the terms of equation 2 for each of their rules.

The operator that the sampler applies is `expand` in `moves.py`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from decoder.kernel.arrays import Array
from mtsys.induce.sampling.rule import Scratch
from mtsys.induce.stsg.moves import weigh_outcomes
from mtsys.induce.stsg.outcomes import Outcomes
from mtsys.induce.stsg.sampler import StsgSampler


class Terms(NamedTuple):
    place: int  # of the rule in its derivation, in preorder
    uses: int
    label_uses: int
    base: float
    probability: float


def _rules_at(sampler: StsgSampler, row: int, node: int) -> tuple[list[int], Array]:
    """Return the places and records of the rule above a node, and of the node's own if it starts one."""
    tree = sampler.data.nodes.row(row)
    starts = np.flatnonzero(tree["low"] < tree["high"])
    above = np.flatnonzero((starts < node) & (node < starts + tree["size"][starts]))[-1]
    places = [int(above), *np.flatnonzero(starts == node).tolist()]
    return places, sampler.uses_in(slice(row, row + 1))[places]


def expand_outcomes(sampler: StsgSampler, row: int, node: int) -> Iterator[tuple[tuple[int, int], float, list[Terms]]]:
    """Yield each outcome's span, probability and terms. Meanwhile the node has that span, and afterwards its own."""
    data = sampler.data
    alpha = sampler.values["alpha"]
    tree = sampler.data.nodes.row(row)
    outcomes = Outcomes.of(data, np.zeros(1, np.uint64))
    spans = np.zeros((len(outcomes.spans), 2), np.int64)
    found = weigh_outcomes(data, sampler.base, Scratch.of(data), outcomes, sampler.restaurants(), row, node, spans)
    everywhere = sampler.uses_in(slice(0, data.nodes.rows))
    _, current = _rules_at(sampler, row, node)

    def others(column: str, rules: Array, number: int) -> int:
        """Count like rules without the current ones, but with those of this outcome that are already seated."""
        total, left, seated = (
            (each[column] == rules[column][number]).sum() for each in (everywhere, current, rules[:number])
        )
        return int(total - left + seated)

    own_span = tree["low"][node], tree["high"][node]
    try:
        for (source_start, source_end), share in zip(
            spans[:found].tolist(), softmax(outcomes.log_weights[:found]), strict=True
        ):
            tree["low"][node], tree["high"][node] = source_start, source_end
            places, rules = _rules_at(sampler, row, node)
            terms = []
            for number, place in enumerate(places):
                uses = others("key", rules, number)
                label_uses = others("label", rules, number)
                base = math.exp(rules["log_base"][number])
                terms.append(Terms(place, uses, label_uses, base, (uses + alpha * base) / (label_uses + alpha)))
            yield (source_start, source_end), float(share), terms
    finally:
        tree["low"][node], tree["high"][node] = own_span
