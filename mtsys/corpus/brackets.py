"""Penn brackets to rows of nodes. A regular expression finds the tokens, and a kernel nests them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array, Ragged, record
from decoder.base.errors import UserError
from decoder.base.jit import inline, kernel, wide
from decoder.base.lines import name_of
from decoder.base.stack import Stack, claim, pop, push
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import ANY_NAME

NODE = record(label=np.int32, start=np.int32, end=np.int32, size=np.int32, low=np.int32, high=np.int32)
TOP, TOP_NAME = 1, "TOP"  # the label of every root
MAX_DEPTH = 500

_ROOT_NAMES = {"", "TOP", "ROOT", "S1"}
_TRACE_TAG = "-NONE-"
# A tagged word (which may be a bare bracket), a label, a closing bracket, or an untagged word.
_TOKEN = re.compile(r"\(\s*+(?!TOP\b|ROOT\b|S1\b)[^\s()]++\s++(?:[^\s()]++|[()])\s*+\)|\(\s*+[^\s()]*+|\)|[^\s()]++")
# What Stanford's parser, Bikel's and BitPar write in place of a tree. Stanford's may first say why, on another line.
_NO_PARSE = re.compile(r'SENTENCE_SKIPPED_OR_UNPARSABLE|null|No parse for: ".*"')
_REASON = "Sentence skipped: no PCFG fallback."
_OTHER_NOTATIONS = {r"<tree\b": "Moses' XML", r"# (sent_id|text|newdoc)\b|1\t.*\t.*\t": "CoNLL's columns"}

_TAGGED, _TRACE, _UNTAGGED, _OPEN, _OPEN_ROOT, _CLOSE = range(6)  # kinds of token
_BRACKETS, _BLANK, _FAILED, _FAILED_AGAIN = range(4)  # what a line is, if it is outside any tree
_NO_FAULT, _OUTSIDE, _TOO_DEEP, _CUT_OFF = range(4)
_NO_TOKEN = -1
_TREE = record(line=np.int64, first_node=np.int64, first_leaf=np.int64, blank=np.bool_)


class Parsed(NamedTuple):
    """A row for each tree, failed parse and blank line."""

    labels: list[str]
    nodes: Ragged
    leaves: Ragged  # of strings
    lines: Array  # where each begins, from 1
    blank: Array


class _Token(NamedTuple):
    kind: int
    label: str = ""
    word: str = ""

    @staticmethod
    def of(written: str) -> "_Token":
        if written == ")":
            return _Token(_CLOSE)
        if not written.startswith("("):
            return _Token(_UNTAGGED, word=written)
        if written.endswith(")"):
            tag, word = written[1:-1].split()
            return _Token(_TRACE if tag == _TRACE_TAG else _TAGGED, tag, word)
        label = written[1:].strip()
        return _Token(_OPEN_ROOT if label in _ROOT_NAMES else _OPEN, label)


class _Forest(NamedTuple):
    trees: Stack
    nodes: Stack  # with tokens for labels
    leaves: Stack  # tokens
    path: Stack  # the nodes that are open, outermost first
    labelling: Stack  # the tokens that have labelled a node, in the order in which labels are numbered
    has_labelled: Array  # by token


@inline
def _begin_tree(forest: _Forest, line: int, blank: bool) -> None:
    tree = forest.trees.items[claim(forest.trees, 1)]
    tree.line, tree.blank = line + 1, blank
    tree.first_node, tree.first_leaf = forest.nodes.fill.count, forest.leaves.fill.count


@inline
def _words_so_far(forest: _Forest) -> int:
    return forest.leaves.fill.count - forest.trees.items[forest.trees.fill.count - 1].first_leaf


@inline
def _open(forest: _Forest, token: int) -> int:
    if token != _NO_TOKEN and not forest.has_labelled[token]:
        forest.has_labelled[token] = True
        push(forest.labelling, token)
    number = claim(forest.nodes, 1)
    forest.nodes.items[number].label, forest.nodes.items[number].start = token, _words_so_far(forest)
    return number


@inline
def _close(forest: _Forest, number: int) -> None:
    node = forest.nodes.items[number]
    node.end, node.size = _words_so_far(forest), forest.nodes.fill.count - number
    if node.start == node.end:  # it held nothing but traces
        forest.nodes.fill.count = number


@kernel
def _nest(tokens: Ragged, token_kinds: Array, line_kinds: Array, forest: _Forest) -> tuple[int, int, int]:
    """Returns the first fault, with its line and token."""
    path, root = forest.path, 0
    for line, line_kind in enumerate(line_kinds):
        if not path.fill.count and line_kind != _BRACKETS:
            if line_kind != _FAILED_AGAIN:
                _begin_tree(forest, line, line_kind == _BLANK)
            continue
        for position in range(tokens.starts[line], tokens.starts[line + 1]):
            token = wide(tokens.items[position])
            kind = token_kinds[token]
            if not path.fill.count:
                if kind in (_CLOSE, _UNTAGGED):
                    return _OUTSIDE, line, token
                _begin_tree(forest, line, False)
                root = _open(forest, _NO_TOKEN)
                if kind == _OPEN_ROOT:
                    push(path, root)
                    continue
            if kind in (_TAGGED, _UNTAGGED):
                leaf = _open(forest, token)
                push(forest.leaves, token)
                _close(forest, leaf)
            elif kind == _CLOSE:
                _close(forest, pop(path))
            elif kind != _TRACE:
                push(path, _open(forest, token))
                if path.fill.count > MAX_DEPTH:
                    return _TOO_DEEP, line, token
            if not path.fill.count and forest.nodes.fill.count > root:
                _close(forest, root)
    return _CUT_OFF if path.fill.count else _NO_FAULT, len(line_kinds), _NO_TOKEN


def _line_kinds(lines: list[str]) -> Array:
    kinds, previous = np.full(len(lines), _BRACKETS, np.int8), ""
    for number, line in enumerate(map(str.strip, lines)):
        if not line:
            kinds[number] = _BLANK
        elif line == _REASON:
            kinds[number] = _FAILED
        elif _NO_PARSE.fullmatch(line):
            kinds[number] = _FAILED_AGAIN if previous == _REASON else _FAILED
        previous = line
    return kinds


def _plain_label(written: str) -> str:
    """Without its function tags and indices: NP-SBJ-1 is NP."""
    return re.sub(r"(?<=\w)[-=].*", "", written) if written[:1].isalpha() else written or "X"


def _not_a_tree(line: str, token: str) -> str:
    for start, notation in _OTHER_NOTATIONS.items():
        if re.match(start, line.lstrip()):
            return f"the trees are in {notation}. Convert them to Penn brackets."
    return f"'{token}' is outside any tree. Check the brackets."


def parse_brackets(path: Path, lines: list[str]) -> Parsed:
    spellings = Vocabulary()
    tokens = spellings.encode(map(_TOKEN.findall, lines))
    meanings, most = list(map(_Token.of, spellings)), len(tokens.items)
    forest = _Forest(
        Stack.of(_TREE, most + len(lines)),
        Stack.of(NODE, 2 * most),  # a tagged word may need a root of its own
        Stack.of(np.int32, most),
        Stack.of(np.int64, MAX_DEPTH + 1),
        Stack.of(np.int64, len(meanings)),
        np.zeros(len(meanings), bool),
    )
    fault, line, token = _nest(tokens, np.array([each.kind for each in meanings], np.int8), _line_kinds(lines), forest)
    trees = forest.trees.used
    if fault == _OUTSIDE:
        raise UserError(f"{name_of(path)}, line {line + 1}: {_not_a_tree(lines[line], list(spellings)[token])}")
    if fault != _NO_FAULT:
        too_deep = f"the tree is deeper than the limit of {MAX_DEPTH}. Is a closing bracket missing?"
        cut_off = f"the tree is cut off, at depth {forest.path.fill.count}. Parse that sentence again."
        raise UserError(f"{name_of(path)}, line {trees['line'][-1]}: {too_deep if fault == _TOO_DEEP else cut_off}")

    labels, label_of = Vocabulary([ANY_NAME, TOP_NAME]), np.full(len(meanings) + 1, TOP, np.int32)  # _NO_TOKEN is last
    for token in forest.labelling.used.tolist():
        label_of[token] = labels[_plain_label(meanings[token].label)]
    nodes, words = forest.nodes.used, np.array([each.word for each in meanings], object)[forest.leaves.used]
    nodes["label"] = label_of[nodes["label"]]
    return Parsed(
        list(labels),
        Ragged(nodes, np.append(trees["first_node"], len(nodes))),
        Ragged(words, np.append(trees["first_leaf"], len(words))),
        trees["line"],
        trees["blank"],
    )
