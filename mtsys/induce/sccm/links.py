"""Reads word links off the trees, which the paper does not describe."""

from collections.abc import Sequence

import numpy as np

from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import link_columns, linked_tokens, make_links
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, word_owners
from mtsys.induce.itg.trees import leaf_links
from mtsys.induce.sampling.posterior import link_shares, links_above, mean_of
from mtsys.trees.binarise import parents_of

_LEAST_POSTERIOR = 0.35  # under a half, so that a link needs only the trees or the aligner to be sure of it


def tree_links(derivations: Derivations, corpus: Corpus, siblings: bool) -> Ragged:
    """Return each leaf's link, and those of the corpus's links that a tree has no way to state.

    Those are the links of words between the parts of a piece that is not ITG. With `siblings`, they are also the links
    from a leaf to the words paired with nothing that are its sibling, which together say that it has several words.
    """
    assert corpus.links
    nodes = derivations.nodes.items
    sides = corpus.source.sentences, corpus.target.sentences
    tokens = linked_tokens(corpus.links, *sides)
    owners = word_owners(derivations, corpus)
    source, target = owners[0][tokens[0]], owners[1][tokens[1]]
    parents = parents_of(nodes)
    no_node = np.zeros(2, np.int64)  # for the negative owners of a pair with no tree
    is_piece = np.append(np.bincount(parents[parents >= 0], minlength=len(nodes)), no_node) > 2
    kept = is_piece[source] | is_piece[target]
    if siblings:  # a lone word belongs to the node above it, whose one descendant is then the leaf
        kept |= (abs(source - target) == 1) & (np.append(nodes["size"], no_node)[np.minimum(source, target)] == 2)
    columns = link_columns(leaf_links(derivations, corpus, only_known=True)), link_columns(corpus.links.keep(kept))
    rows, sources, targets = np.hstack(columns)
    return make_links(rows, sources, targets, len(corpus))


def mean_links(samples: Sequence[Derivations], corpus: Corpus, aligners: Ragged) -> Ragged:
    """Link words by the mean of the samples' posteriors and the aligner's, which can hold what no ITG can."""
    sampled = link_shares(tree_links(sample, corpus, siblings=False) for sample in samples)
    return links_above(mean_of(sampled, aligners), _LEAST_POSTERIOR)
