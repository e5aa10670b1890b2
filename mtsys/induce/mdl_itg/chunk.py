"""The paper's baseline (Saers, Addanki and Wu 2012): start from word pairs, and join rules that are neighbours."""

import numpy as np

from decoder.kernel.arrays import Array, Ragged, ranges
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import without_spare_room
from mtsys.induce.mdl_itg.rule_set import FIRST_BITERMINAL, RULE, ItgTable, Sides, rules_at

_EMPTY_USES = 0.1  # of each word with nothing, for each time that it occurs; so every pair has a parse
_LEAST_CHUNK_USES = 2  # maximum likelihood would otherwise memorise every pair


def _co_occurrences(source: Ragged, target: Ragged) -> Array:
    """Pair each word with each on the other side. They share one use for each word of the shorter side."""
    widths = target.lengths[source.owners]
    sources, targets = np.repeat(np.arange(len(widths)), widths), ranges(target.starts[source.owners], widths)
    return rules_at(sources, 1, targets, 1, 1 / np.maximum(source.lengths, target.lengths)[source.owners[sources]])


def word_pair_rules(corpus: Corpus, links: Ragged | None) -> Array:
    """Make a rule of each linked word pair, or without links of all that occur together, and of each word alone."""
    source, target = corpus.source.sentences, corpus.target.sentences
    if links is None:
        pairs = _co_occurrences(source, target)
    else:
        linked = linked_tokens(links, source, target)
        pairs = rules_at(linked[0], 1, linked[1], 1, 1.0)
    structural = np.zeros(FIRST_BITERMINAL, RULE)
    structural["probability"] = structural["uses"] = pairs["uses"].sum() / 2 + 1
    parts = [
        structural,
        pairs,
        rules_at(np.arange(len(source.items)), 1, 0, 0, _EMPTY_USES),
        rules_at(np.zeros(len(target.items)), 0, np.arange(len(target.items)), 1, _EMPTY_USES),
    ]
    return np.concatenate(parts, dtype=RULE)


def with_chunks(table: ItgTable, sides: Sides, trees: Ragged) -> Array:
    """Add a rule for each two biterminals that the best trees join. Probabilities are left as counts."""
    trees = without_spare_room(trees)
    joins = trees.keep(trees.items["size"] == 3)
    nodes = joins.items
    source_starts = sides[0].words.starts[joins.owners] + nodes["low"]
    target_starts = sides[1].words.starts[joins.owners] + nodes["start"]
    found = rules_at(source_starts, nodes["high"] - nodes["low"], target_starts, nodes["end"] - nodes["start"], 1.0)
    chunks = ItgTable.of(sides, np.concatenate([np.zeros(FIRST_BITERMINAL, RULE), found], dtype=RULE)).rules.used
    rules = table.rules.used.copy()
    rules["probability"] = rules["uses"]
    return np.concatenate([rules, chunks[chunks["uses"] >= _LEAST_CHUNK_USES]], dtype=RULE)
