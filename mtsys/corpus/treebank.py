"""Target trees, and the Penn Treebank notation.

A tree is a row of nodes in preorder. A node covers the target words from `start` up to `end`; those that none of its
children cover are its own. `size` counts the nodes of its subtree. A derivation is the same with source spans, from
`low` up to `high`, on the nodes where rules begin.
"""

import re
import sys
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.errors import UserError
from decoder.base.lines import name_of, read_lines
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import ANY_NAME
from decoder.translation import penn_escape
from mtsys.corpus.text import Sentences, Text, check_same_length

NODE = record(label=np.int32, start=np.int32, end=np.int32, size=np.int32, low=np.int32, high=np.int32)
TOP, TOP_NAME = 1, "TOP"  # the label of every root
MAX_DEPTH = 500
WITHOUT_A_PARSER = 'With no parser, give the system trees = "induced", or use induce = "utree" or rules = "hiero".'

_ROOT_NAMES = {"", "TOP", "ROOT", "S1"}
_TRACE = "-NONE-"
# A tagged word (which may be a bare bracket), a label, a closing bracket, or an untagged word.
_TOKEN = re.compile(r"\(\s*(?!TOP\b|ROOT\b|S1\b)([^\s()]+)\s+([^\s()]+|[()])\s*\)|\(\s*([^\s()]*)|(\))|([^\s()]+)")
_BRACKETS = {"-lrb-": "(", "-rrb-": ")", "-lsb-": "[", "-rsb-": "]", "-lcb-": "{", "-rcb-": "}"}
# What Stanford's parser, Bikel's and BitPar write in place of a tree. Stanford's may first say why, on another line.
_NO_PARSE = re.compile(r'SENTENCE_SKIPPED_OR_UNPARSABLE|null|No parse for: ".*"')
_REASON = "Sentence skipped: no PCFG fallback."
_OTHER_NOTATIONS = {r"<tree\b": "Moses' XML", r"# (sent_id|text|newdoc)\b|1\t.*\t.*\t": "CoNLL's columns"}


@dataclass(frozen=True)
class Trees:
    labels: list[str]
    nodes: Ragged  # an empty row is a failed parse

    def take(self, rows: Array) -> "Trees":
        return Trees(self.labels, self.nodes.take(rows))


@dataclass
class _Parsed:
    line: int
    nodes: Sequence[int] = ()  # the fields of NODE, one node after another
    leaves: list[str] = field(default_factory=list)
    blank: bool = False


class _Labels(dict[str, int]):
    """Numbers labels as written, without their function tags and indices: NP-SBJ-1 is NP."""

    def __init__(self) -> None:
        self.plain = Vocabulary([ANY_NAME, TOP_NAME])

    def __missing__(self, written: str) -> int:
        self[written] = self.plain[re.sub(r"(?<=\w)[-=].*", "", written) if written[:1].isalpha() else written or "X"]
        return self[written]


def _not_a_tree(line: str, token: str) -> str:
    for start, notation in _OTHER_NOTATIONS.items():
        if re.match(start, line.lstrip()):
            return f"the trees are in {notation}. Convert them to Penn brackets."
    return f"'{token}' is outside any tree. Check the brackets."


def _parse(path: Path, lines: list[str], labels: _Labels) -> Iterator[_Parsed]:
    tree, width = _Parsed(0), len(NODE.names or ())
    path_to_root: list[int] = []
    for number, line in enumerate(lines, 1):
        if not path_to_root and not line.strip():
            yield _Parsed(number, blank=True)
        if not path_to_root and (line.strip() == _REASON or _NO_PARSE.fullmatch(line.strip())):
            if number == 1 or lines[number - 2].strip() != _REASON or line.strip() == _REASON:
                yield _Parsed(number)
            continue
        for tag, word, label, close, bare in _TOKEN.findall(line):
            if not path_to_root:
                if close or bare:
                    raise UserError(f"{name_of(path)}, line {number}: {_not_a_tree(line, close or bare)}")
                tree, nodes = _Parsed(number), [TOP, 0, 0, 0, 0, 0]
                if not tag and label in _ROOT_NAMES:
                    path_to_root.append(0)
                    continue
            position = len(tree.leaves)
            if tag or bare:
                if tag != _TRACE:
                    nodes += (labels[tag], position, position + 1, 1, 0, 0)
                    tree.leaves.append(sys.intern(word or bare))
            elif close:
                node = path_to_root.pop()
                nodes[node + 2 : node + 4] = position, (len(nodes) - node) // width
                if node and nodes[node + 1] == position:  # it held nothing but traces
                    del nodes[node:]
            else:
                path_to_root.append(len(nodes))
                nodes += (labels[label], position, 0, 0, 0, 0)
                if len(path_to_root) > MAX_DEPTH:
                    problem = f"the tree is deeper than the limit of {MAX_DEPTH}"
                    raise UserError(f"{name_of(path)}, line {tree.line}: {problem}. Is a closing bracket missing?")
            if not path_to_root:
                nodes[2:4] = len(tree.leaves), len(nodes) // width
                tree.nodes = array("i", nodes)
                yield tree if tree.leaves else _Parsed(number)
    if path_to_root:
        problem = f"the tree is cut off, at depth {len(path_to_root)}"
        raise UserError(f"{name_of(path)}, line {tree.line}: {problem}. Parse that sentence again.")


def _same_word(leaf: str, token: str) -> bool:
    def plain(word: str) -> str:
        """Without the Penn Treebank's spellings of brackets, slashes, stars and quotes."""
        word = re.sub(r"\\(?=[/*])", "", unicodedata.normalize("NFC", word.casefold()))
        word = '"' if word in ("``", "''", "“", "”") else word
        return re.sub(r"-[lr][rsc]b-", lambda match: _BRACKETS[match[0]], word)

    return plain(leaf) == plain(token)


def _check_leaves(path: Path, tree: _Parsed, tokens: Sequence[str], sentence_number: int) -> None:
    for position in range(max(len(tree.leaves), len(tokens))):
        found = [words[position] if position < len(words) else None for words in (tree.leaves, tokens)]
        if found[0] is None or found[1] is None or not _same_word(found[0], found[1]):
            leaf, token = (f"'{word}'" if word else "nothing" for word in found)
            raise UserError(
                f"{name_of(path)}, line {tree.line}: at word {position + 1} the tree has {leaf} but sentence "
                f"{sentence_number} has {token}. Parse the text as it is tokenised."
            )


def read_trees(path: Path, sentences: Sentences, text_path: Path, encoding: str = "utf-8") -> Trees:
    """One tree for each of the sentences, which come from `text_path`."""
    labels = _Labels()
    trees = list(_parse(path, read_lines(path, encoding), labels))
    if len(trees) > len(sentences):
        # Then blank lines separate trees or pad the end, and are not failed parses.
        written = [tree for tree in trees if not tree.blank]
        padded = all(tree.blank for tree in trees[len(sentences) :])
        trees = written if len(written) == len(sentences) else trees[: len(sentences)] if padded else trees
    check_same_length(text_path, len(sentences), path, len(trees), "trees")
    for number, (tree, tokens) in enumerate(zip(trees, sentences, strict=True), 1):
        if tree.leaves and tree.leaves != tokens:
            _check_leaves(path, tree, tokens, number)
    fields = Ragged.of(tree.nodes for tree in trees)
    return Trees(list(labels.plain), Ragged(fields.items.view(NODE), fields.starts // len(NODE.names or ())))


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
        yield " ".join(f"{before}{words[word]}{after}" for before, word, after in parts) if opens[0] else ""
