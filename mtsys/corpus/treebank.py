"""Target trees, and the Penn Treebank notation.

A tree is a row of nodes in preorder. A node covers the target words from `start` up to `end`; those that none of its
children cover are its own. `size` counts the nodes of its subtree. A derivation is the same with source spans, from
`low` up to `high`, on the nodes where rules begin.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, repeat, tee, zip_longest
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of, read_blocks
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.translation import penn_escape
from mtsys.corpus.packed import each_line
from mtsys.corpus.text import Sentences, Text, check_same_length, row_blocks, take_rows
from mtsys.importers.formats.conllu import as_brackets, is_conllu
from mtsys.machine.workers import ALONE, Workers
from mtsys.trees.brackets import MAX_DEPTH, NODE, TOP, TOP_NAME, parse_brackets

__all__ = ["MAX_DEPTH", "NODE", "TOP", "TOP_NAME", "WITHOUT_A_PARSER", "Trees", "format_trees", "read_trees"]

WITHOUT_A_PARSER = 'With no parser, give the system trees = "induced", or use induce = "utree" or rules = "hiero".'

_BRACKETS = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}


@dataclass(frozen=True)
class Trees:
    labels: list[str]
    nodes: Ragged  # an empty row is a failed parse

    def take(self, rows: Array, spill: Spill = IN_MEMORY) -> "Trees":
        return Trees(self.labels, take_rows(self.nodes, rows, spill))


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


def _first_mismatch(leaves: Text, rows: Array, text: Text) -> int | None:
    """The first sentence whose tree has other words. `rows` has each sentence's row of the leaves."""
    same = np.fromiter(map(dict(zip(text.words, count())).get, leaves.words, repeat(-1)), np.int32)
    for part in row_blocks(len(text)):
        found, wanted = take_rows(leaves.sentences, rows[part]), text.sentences.part(part)
        wrong = (found.lengths > 0) & (found.lengths != wanted.lengths)
        comparable = np.flatnonzero(found.lengths == wanted.lengths)
        found, wanted = take_rows(found, comparable), take_rows(wanted, comparable)
        places = np.flatnonzero(same[found.items] != wanted.items)
        pairs, which = np.unique(found.items[places].astype(np.int64) << 32 | wanted.items[places], return_inverse=True)
        differ = [_plain(leaves.words[pair >> 32]) != _plain(text.words[pair & 0xFFFFFFFF]) for pair in pairs.tolist()]
        wrong[comparable[found.owners[places[np.array(differ, bool)[which]]]]] = True
        if wrong.any():
            return part.start + int(wrong.argmax())
    return None


def read_trees(
    path: Path, sentences: Text | Sentences, text_path: Path, encoding: str = "utf-8", workers: Workers = ALONE
) -> Trees:
    """One tree for each of the sentences, which come from `text_path`. The file may be CoNLL-U."""
    lines, start = tee(each_line(read_blocks(path), path, encoding))
    has_columns = is_conllu(start)
    del start  # or it would keep every line
    converted = as_brackets(path, list(lines), sentences, text_path) if has_columns else lines
    return parse_trees(path, converted, sentences, text_path, workers)


def parse_trees(
    path: Path, lines: Iterable[str], sentences: Text | Sentences, text_path: Path, workers: Workers = ALONE
) -> Trees:
    """From the lines of a file of Penn brackets."""
    parsed, text = (
        parse_brackets(path, lines, workers),
        sentences if isinstance(sentences, Text) else Text.of(sentences),
    )
    rows = _rows_of_trees(parsed.blank, len(text))
    check_same_length(text_path, len(text), path, len(rows), "trees")
    if (number := _first_mismatch(parsed.leaves, rows, text)) is not None:
        place = f"{name_of(path)}, line {parsed.lines[rows[number]]}"
        _check_leaves(place, parsed.leaves[rows[number]], text[number], number + 1)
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
