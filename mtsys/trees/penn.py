"""Trees in the notation of the Penn Treebank, whose leaves must be the words of a text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, repeat, zip_longest
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.translation import penn_escape
from mtsys.corpus.text import Text, check_same_length, row_blocks, take_rows
from mtsys.corpus.trees import Trees
from mtsys.machine.workers import ALONE, Workers
from mtsys.trees.brackets import parse_brackets

_BRACKETS = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}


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


def parse_trees(path: Path, lines: Iterable[str], text: Text, text_path: Path, workers: Workers = ALONE) -> Trees:
    """Read one tree for each sentence of the text. The paths say where each came from, for messages."""
    parsed = parse_brackets(path, lines, workers)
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
