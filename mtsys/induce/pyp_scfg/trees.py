"""The sampler's trees: making the first ones from word links, and reading derivations and links off the last."""

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.jit import kernel, wide
from decoder.kernel.stack import items_of
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE
from mtsys.induce.derivations import ONE_LABEL, Derivations, X, implied_links, without_nodes, without_spare_room
from mtsys.induce.itg.trees import EDGES
from mtsys.induce.pyp_scfg.rule import EMPTY
from mtsys.induce.pyp_scfg.toggle import insert
from mtsys.trees.projection import Projection, is_tight, prepare, project


@kernel
def _decompose(nodes: Ragged, links: Ragged, fewest: int, projection: Projection) -> None:
    """Make a constituent of each tight phrase pair, in the toggle's order, unless it crosses an earlier one."""
    for sentence in range(len(nodes.starts) - 1):
        tree = items_of(nodes, sentence)
        target_length = wide(tree[0].end)
        prepare(projection, items_of(links, sentence), wide(tree[0].high), target_length)
        for target_start in range(target_length):
            for target_end in range(target_length, target_start + fewest - 1, -1):
                source_start, source_end = project(projection, target_start, target_end)
                parent = tree[0].size - 1
                while tree[parent].end <= target_start:
                    parent -= 1
                whole = target_end - target_start == target_length and source_end - source_start == tree[0].high
                if (
                    source_end - source_start >= fewest
                    and is_tight(projection, target_start, target_end)
                    and target_end <= tree[parent].end
                    and not whole
                ):
                    insert(tree, parent, target_start, target_end, source_start, source_end)


def starting_trees(corpus: Corpus, links: Ragged, fewest: int, empty_sides: bool) -> Ragged:
    """Make the first trees from word links. Their constituents have at least `fewest` words on each side."""
    source, target = corpus.source.sentences, corpus.target.sentences
    # Every constituent has a word of its own or two constituents below it, and a two-sided leaf has two words.
    room = (source.lengths + target.lengths) * (2 if empty_sides else 1)
    nodes = Ragged.cut(np.zeros(room.sum(), NODE), room)
    roots = np.zeros(len(corpus), NODE)
    roots["label"] = X
    roots["end"] = target.lengths
    roots["high"] = source.lengths
    roots["size"] = 1
    nodes.items[nodes.starts[:-1]] = roots
    _decompose(nodes, links, fewest, Projection.of(corpus.longest))
    return nodes


def without_placeholders(nodes: Ragged) -> Ragged:
    """Return the same trees with spans that count words alone, so that some are empty."""
    trees = without_spare_room(nodes)
    items = trees.items
    rows = trees.owners.astype(np.int64) << 32
    for side, edges in enumerate(EDGES):
        placeholders = np.sort((rows + items[edges[0]])[items["label"] == EMPTY[side]])
        for edge in edges:
            items[edge] -= np.searchsorted(placeholders, rows + items[edge]) - np.searchsorted(placeholders, rows)
    return trees


def _one_sided(nodes: Array) -> Array:
    return (nodes["low"] == nodes["high"]) | (nodes["start"] == nodes["end"])


def derivations_of(nodes: Ragged) -> Derivations:
    """Turn the trees into derivations. The words of a rule with an empty side join the rule above, for the decoder."""
    trees = without_placeholders(nodes)
    return Derivations(ONE_LABEL, without_nodes(trees, _one_sided(trees.items)))


def links_within_rules(nodes: Ragged, corpus: Corpus) -> Ragged:
    """Link each source word of a rule to each of its target words. A one-sided rule's words get none.

    This is our reading of section 5.2's "word alignments implied by the derivations".
    """
    trees = without_placeholders(nodes)
    links = implied_links(derivations_of(nodes), corpus)
    alone = trees.keep(_one_sided(trees.items))
    sides = corpus.source.sentences, corpus.target.sentences
    wanted = np.ones(len(links.items), bool)
    for text, tokens, (first, end) in zip(sides, linked_tokens(links, *sides), EDGES, strict=True):
        unlinked = ranges(text.starts[alone.owners] + alone.items[first], alone.items[end] - alone.items[first])
        wanted &= ~np.isin(tokens, unlinked)
    return links.keep(wanted)
