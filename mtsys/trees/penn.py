"""Trees in the notation of the Penn Treebank, read as trees over the words of a text."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import Spill
from decoder.translation import penn_escape
from mtsys.corpus.text import Text, check_same_length, row_blocks
from mtsys.corpus.trees import Trees
from mtsys.machine.workers import ALONE, Workers
from mtsys.text.fitting import differing_rows, is_other_text, plain, share_out
from mtsys.trees.brackets import Parsed, parse_brackets
from mtsys.trees.refit import fitted_trees, joined_trees

log = logging.getLogger(__name__)


def _difference(leaves: Sequence[str], tokens: Sequence[str], row: int) -> str:
    for position, (leaf, token) in enumerate(zip_longest(leaves, tokens, fillvalue=""), 1):
        if plain(leaf) != plain(token):
            leaf, token = (f"'{word}'" if word else "nothing" for word in (leaf, token))
            return f"at word {position} the tree has {leaf} but sentence {row + 1} has {token}"
    return f"the tree is not in the place of sentence {row + 1}"


def _rows_of_trees(blank: Array, sentences: int) -> Array:
    """Return the rows that count as trees.

    Blank lines are failed parses if that gives a row for each sentence. Otherwise they only separate the trees.
    """
    filled = np.flatnonzero(~blank)
    return np.arange(sentences) if len(filled) < sentences <= len(blank) and blank[sentences:].all() else filled


def fit_trees(
    path: Path, parsed: Parsed, text: Text, text_path: Path, workers: Workers = ALONE, one_each: bool = True
) -> Trees:
    """Give each line of the text a tree over its tokens. One that cannot be fitted is a failed parse.

    Unless there must be `one_each`, a line may have several trees or none. The paths are for messages.
    """
    rows = _rows_of_trees(parsed.blank, len(text))
    if one_each:
        check_same_length(text_path, len(text), path, len(rows), "trees")
    # The rows that are left out have neither nodes nor leaves.
    nodes, words = (Ragged.cut(each.items, each.lengths[rows]) for each in (parsed.nodes, parsed.leaves.sentences))
    leaves = Text(parsed.leaves.words, words)
    if len(rows) == len(text) and not len(differing_rows(leaves, text)):
        return Trees(parsed.labels, nodes)

    runs = [range(row, row + 1) for row in range(len(text))] if one_each else share_out(leaves, text)
    numbers = np.arange(len(text))
    blocks = (
        fitted_trees(*joined_trees(nodes, leaves, runs[part]), text.only(numbers[part]))
        for part in row_blocks(len(text))
    )
    fitted = Spill(workers.folder).join(blocks)
    has_failed = np.array([len(run) == 1 and not len(nodes.row(run.start)) for run in runs], bool)
    wanted = (text.sentences.lengths > 0) & ~has_failed
    unfitted = np.flatnonzero(wanted & (fitted.lengths == 0)).tolist()
    if is_other_text(len(unfitted), int(wanted.sum())):
        row = unfitted[0]
        tree = row if len(rows) == len(text) else next((run.stop for run in reversed(runs[:row]) if run), 0)
        if tree == len(rows):  # they have run out
            check_same_length(text_path, len(text), path, len(rows), "trees")
        raise UserError(
            f"{name_of(path)}, line {parsed.lines[rows[tree]]}: {_difference(leaves[tree], text[row], row)}. "
            f"No tree fits {len(unfitted):,} of the {len(text):,} lines of {name_of(text_path)}. Parse that text."
        )
    if split := sum(len(run) > 1 for run in runs):
        log.info("%s: lines with several trees, which are joined under TOP: %d.", name_of(path), split)
    if unfitted:
        message = "%s: lines that no tree fits, which count as failed parses: %d, the first on line %d of %s."
        log.warning(message, name_of(path), len(unfitted), unfitted[0] + 1, name_of(text_path))
    if unused := len(rows) - len({tree for run in runs for tree in run}):
        log.warning("%s: trees that belong to no line: %d.", name_of(path), unused)
    return Trees(parsed.labels, fitted)


def parse_trees(path: Path, lines: Iterable[str], text: Text, text_path: Path, workers: Workers = ALONE) -> Trees:
    """Read exactly one tree for each line of the text."""
    return fit_trees(path, parse_brackets(path, lines, workers), text, text_path, workers)


def format_trees(trees: Trees, text: Text) -> Iterator[str]:
    """Yield each tree as a line of Penn brackets. A failed parse is an empty line."""
    labels, words = ([penn_escape(name) for name in names] for names in (trees.labels, text.words))
    for row in range(len(text)):
        sentence = text.sentences.row(row).tolist()
        opens, closes = [""] * len(sentence), [""] * len(sentence)
        for label, start, end in trees.nodes.row(row)[["label", "start", "end"]].tolist():
            opens[start] += f"({labels[label]} "
            closes[end - 1] += ")"
        parts = zip(opens, sentence, closes, strict=True)
        yield " ".join(f"{before}{words[word]}{after}" for before, word, after in parts) if any(opens) else ""
