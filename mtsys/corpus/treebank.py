"""Target trees, and the Penn Treebank notation.

A tree is a row of nodes in preorder. A node covers the target words from `start` up to `end`; those that none of its
children cover are its own. `size` counts the nodes of its subtree. A derivation is the same with source spans, from
`low` up to `high`, on the nodes where rules begin.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.errors import UserError
from decoder.base.lines import name_of, read_lines
from decoder.translation import penn_escape
from mtsys.corpus.brackets import MAX_DEPTH, NODE, TOP, TOP_NAME, parse_brackets
from mtsys.corpus.conllu import as_brackets, is_conllu
from mtsys.corpus.text import Sentences, Text, check_same_length

__all__ = ["MAX_DEPTH", "NODE", "TOP", "TOP_NAME", "WITHOUT_A_PARSER", "Trees", "format_trees", "read_trees"]

WITHOUT_A_PARSER = 'With no parser, give the system trees = "induced", or use induce = "utree" or rules = "hiero".'

_BRACKETS = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}


@dataclass(frozen=True)
class Trees:
    labels: list[str]
    nodes: Ragged  # an empty row is a failed parse

    def take(self, rows: Array) -> "Trees":
        return Trees(self.labels, self.nodes.take(rows))


def _plain(word: str) -> str:
    """Without the Penn Treebank's spellings of brackets, slashes, stars and quotes."""
    word = re.sub(r"\\(?=[/*])", "", unicodedata.normalize("NFC", word.casefold()))
    word = '"' if word in ("``", "''", "“", "”") else word
    return re.sub(r"-[lr][rsc]b-", lambda match: _BRACKETS[match[0]], word)


def _check_leaves(place: str, leaves: Sequence[str], tokens: Sequence[str], sentence_number: int) -> None:
    for position, (leaf, token) in enumerate(zip_longest(leaves, tokens, fillvalue=""), 1):
        if leaf != token and _plain(leaf) != _plain(token):
            leaf, token = (f"'{word}'" if word else "nothing" for word in (leaf, token))
            raise UserError(
                f"{place}: at word {position} the tree has {leaf} but sentence {sentence_number} has {token}. "
                "Parse the text as it is tokenised."
            )


def _rows_of_trees(blank: Array, sentences: int) -> Array:
    """If there are too many rows, blank lines may separate the trees or pad the end, and not be failed parses."""
    if np.count_nonzero(~blank) == sentences:
        return np.flatnonzero(~blank)
    return np.arange(min(sentences, len(blank)) if blank[sentences:].all() else len(blank))


def read_trees(path: Path, sentences: Sentences, text_path: Path, encoding: str = "utf-8") -> Trees:
    """One tree for each of the sentences, which come from `text_path`. The file may be CoNLL-U."""
    lines = read_lines(path, encoding)
    if is_conllu(lines):
        lines = as_brackets(path, lines, sentences, text_path)
    return parse_trees(path, lines, sentences, text_path)


def parse_trees(path: Path, lines: list[str], sentences: Sentences, text_path: Path) -> Trees:
    """From the lines of a file of Penn brackets."""
    parsed = parse_brackets(path, lines)
    rows = _rows_of_trees(parsed.blank, len(sentences))
    check_same_length(text_path, len(sentences), path, len(rows), "trees")
    for number, (row, tokens) in enumerate(zip(rows.tolist(), sentences, strict=True), 1):
        leaves = parsed.leaves.row(row).tolist()
        if leaves and leaves != tokens:
            _check_leaves(f"{name_of(path)}, line {parsed.lines[row]}", leaves, tokens, number)
    return Trees(parsed.labels, Ragged.cut(parsed.nodes.items, parsed.nodes.lengths[rows]))  # the others are empty


def format_trees(trees: Trees, text: Text) -> Iterator[str]:
    """Penn brackets, a tree a line. A failed parse is an empty line."""
    labels, words = ([penn_escape(name) for name in names] for names in (trees.labels, text.words))
    for row in range(len(text)):
        sentence = text.sentences.row(row).tolist()
        opens, closes = [""] * len(sentence), [""] * len(sentence)
        for label, start, end in trees.nodes.row(row)[["label", "start", "end"]].tolist():
            opens[start] += f"({labels[label]} "
            closes[end - 1] += ")"
        parts = zip(opens, sentence, closes, strict=True)
        yield " ".join(f"{before}{words[word]}{after}" for before, word, after in parts) if any(opens) else ""
