"""The heuristic baseline (Galley, Hopkins, Knight and Marcu 2004): a rule starts at every frontier node."""

from typing import Literal

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.jit import kernel
from decoder.base.stack import row
from mtsys.corpus.binarise import Binarisation, binarise
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction, starts_rule
from mtsys.induce.inducer import Run
from mtsys.settings import Settings

Attachment = Literal["highest", "lowest"]


class GhkmSettings(Settings):
    binarise: Binarisation = "none"
    attach: Attachment = "highest"


@kernel
def _mark_frontier(nodes: Ragged, links: Ragged, lengths: Array, lowest: bool, links_before: Array) -> None:
    for sentence in range(len(lengths)):
        (first, end), length = row(nodes, sentence), lengths[sentence]
        own = links.items[links.starts[sentence] : links.starts[sentence + 1]]
        for position in range(length + 1):
            links_before[position] = 0
        for link in own:
            links_before[link.source + 1] += 1
        for position in range(length):
            links_before[position + 1] += links_before[position]

        for node in nodes.items[first:end]:
            low, high, inside = length, 0, 0
            for link in own:
                if node.start <= link.target < node.end:
                    low, high, inside = min(low, link.source), max(high, link.source + 1), inside + 1
            # A frontier node's span holds no link from outside the node: it misses the complement span.
            frontier = inside > 0 and links_before[high] - links_before[low] == inside
            node.low, node.high = (low, high) if frontier else (0, 0)
            if lowest and starts_rule(node):  # an unaligned word joins the word before it, or else the word after
                node.low = low if links_before[low] else 0
                while node.high < length and links_before[node.high + 1] == links_before[node.high]:
                    node.high += 1
        if first < end:
            nodes.items[first].low, nodes.items[first].high = 0, length


def frontier_derivations(corpus: Corpus, settings: GhkmSettings) -> Derivations:
    assert corpus.trees and corpus.links
    trees, lengths = binarise(corpus.trees, settings.binarise), corpus.source.sentences.lengths
    nodes = Ragged(trees.nodes.items.copy(), trees.nodes.starts)
    _mark_frontier(nodes, corpus.links, lengths, settings.attach == "lowest", np.zeros(lengths.max() + 1, np.int64))
    return Derivations(trees.labels, nodes)


def induce_ghkm(corpus: Corpus, settings: GhkmSettings, run: Run) -> Induction:
    assert corpus.links
    return Induction([frontier_derivations(corpus, settings)], corpus.links)
