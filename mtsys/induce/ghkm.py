"""The heuristic baseline (Galley, Hopkins, Knight and Marcu 2004): a rule starts at every frontier node."""

from typing import Annotated, Literal

from pydantic import Field

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel, wide
from decoder.kernel.stack import items_of
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction
from mtsys.induce.inducer import InducerSettings, Run
from mtsys.trees.binarise import Binarisation, binarise
from mtsys.trees.projection import Projection, mark_frontier, prepare

Attachment = Annotated[
    Literal["highest", "lowest"],
    Field(
        description='An unaligned source word goes high in the tree. `"lowest"` joins it to the aligned word before.'
    ),
]


class GhkmSettings(InducerSettings):
    binarise: Binarisation = Field(
        default="none",
        description="Binarise the trees in this way. A new node under NP is `@NP`. Head rules are for Penn labels.",
    )
    attach: Attachment = "highest"


@kernel
def _mark_frontiers(nodes: Ragged, links: Ragged, lengths: Array, lowest: bool, projection: Projection) -> None:
    for sentence in range(len(lengths)):
        tree = items_of(nodes, sentence)
        if len(tree):
            prepare(projection, items_of(links, sentence), lengths[sentence], wide(tree[0].end))
            for node in tree:
                mark_frontier(projection, node, lengths[sentence], lowest)
            tree[0].low, tree[0].high = 0, lengths[sentence]


def frontier_derivations(corpus: Corpus, settings: GhkmSettings) -> Derivations:
    """Binarise the trees if the settings say so, and give each frontier node the source span of its links."""
    assert corpus.trees and corpus.links
    trees = binarise(corpus.trees, settings.binarise)
    lengths = corpus.source.sentences.lengths
    nodes = Ragged(trees.nodes.items.copy(), trees.nodes.starts)
    _mark_frontiers(nodes, corpus.links, lengths, settings.attach == "lowest", Projection.of(corpus.longest))
    return Derivations(trees.labels, nodes)


def induce_ghkm(corpus: Corpus, settings: GhkmSettings, run: Run) -> Induction:
    """Return the one derivation of each pair that its tree and its links fix."""
    assert corpus.links
    return Induction([frontier_derivations(corpus, settings)], corpus.links)
