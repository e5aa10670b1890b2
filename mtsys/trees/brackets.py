"""Penn brackets to rows of nodes, a batch of lines at a time. Threads split the lines, and a kernel nests them."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, starmap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.errors import UserError
from decoder.grammar.rules import ANY_NAME
from decoder.io.lines import name_of
from decoder.io.split import CLOSE, OPEN, SPACED_CLOSE, SPACED_OPEN, SPACES_AND_BRACKETS, SplitLines, split_words
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.jit import inline, kernel, wide
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.kernel.stack import Stack, claim, pop, push, row
from decoder.kernel.threads import ordered_map
from decoder.kernel.vocabulary import Vocabulary
from decoder.translation import penn_escape
from mtsys.corpus.text import Text, in_batches
from mtsys.corpus.trees import MAX_DEPTH, NODE, TOP, TOP_NAME, UNLABELLED
from mtsys.machine.workers import ALONE, Workers

_ROOT_NAME = re.compile(r"(?:TOP|ROOT|S1)\b")
_TRACE_TAG = "-NONE-"
# What Stanford's parser, Bikel's and BitPar write in place of a tree. Stanford's may first say why, on another line.
_NO_PARSE = re.compile(r'SENTENCE_SKIPPED_OR_UNPARSABLE|null|No parse for: ".*"')
_REASON = "Sentence skipped: no PCFG fallback."
_OTHER_NOTATIONS = {r"<tree\b": "Moses' XML", r"# (sent_id|text|newdoc)\b|1\t.*\t.*\t": "CoNLL's columns"}
# A tag that is an unescaped bracket or ends in one, as in `(( ()`, `() ))` and TIGER's `($( ")`.
_BRACKET_TAG = re.compile(r"\((?<!-LRB- \()(\$?)([()])(?= (?:[()]|[^\s()]+)\))")
# The features of CCG's `S[dcl]\NP`, SPMRL's `NN##case=nom##`, and taggers' `NOUN__Case=Nom` and `NOUN|Case=Nom`.
_FEATURES = re.compile(r"(?<=.)(?:\[[^\[\]]+\]|\{[^{}]+\}|(?:##|__|\|\w+=).*)")

_TAGGED, _TRACE, _UNTAGGED, _OPEN, _OPEN_ROOT, _CLOSE = range(6)  # kinds of token
_ANY_LABEL, _OF_TRACES, _OF_ROOTS, _NO_TAG = range(4)  # what a word means after an opening bracket
_BRACKETS, _BLANK, _FAILED, _FAILED_AGAIN = range(4)  # what a line is, if it is outside any tree
_NO_FAULT, _OUTSIDE, _TOO_DEEP = range(3)
_FIRST_WORDS = ["", "(", ")"]  # the last two as the words of a sentence
_NOTHING, _LEFT, _RIGHT = range(3)
_NO_LABEL = -1
_TREE = record(line=np.int64, first_node=np.int64, first_leaf=np.int64, blank=np.bool_)


class Parsed(NamedTuple):
    """The contents of a file of brackets, with a row for each tree, failed parse and blank line."""

    labels: list[str]
    nodes: Ragged
    leaves: Text
    lines: Array  # where each begins, from 1
    blank: Array


class _TreeLines(NamedTuple):
    first: int  # the number of the first one, from 0
    written: list[str]
    kinds: Array


class _Forest(NamedTuple):
    trees: Stack
    nodes: Stack  # with words for labels
    leaves: Stack
    path: Stack  # the nodes that are open, outermost first
    labelling: Stack  # the words that have labelled a node, in the order in which labels are numbered
    has_labelled: Array  # by word

    @staticmethod
    def of(begun: Iterable[Array], lines: Ragged, words: int) -> "_Forest":
        """Make a forest with room for the lines.

        Its first four stacks begin with their part of any tree that earlier lines left open.
        """
        stacks = []
        for items in begun:
            stacks.append(stack := Stack.of(items.dtype, len(items) + len(lines.items) + lines.rows))
            stack.items[: len(items)], stack.fill.count = items, len(items)
        trees, nodes, leaves, path = stacks
        return _Forest(trees, nodes, leaves, path, Stack.of(np.int64, words), np.zeros(words, bool))

    def cut(self) -> tuple[Array, Ragged, Ragged, list[Array]]:
        """Return the finished trees with their nodes and leaves, and what there is of an open one."""
        trees, nodes, leaves, path = (stack.used for stack in self[:4])
        done = len(trees) - bool(len(path))
        node_starts = np.append(trees["first_node"], len(nodes))[: done + 1]
        leaf_starts = np.append(trees["first_leaf"], len(leaves))[: done + 1]
        begun = [trees[done:].copy(), nodes[node_starts[-1] :], leaves[leaf_starts[-1] :], path - node_starts[-1]]
        begun[0]["first_node"] = begun[0]["first_leaf"] = 0
        own_nodes, own_leaves = nodes[: node_starts[-1]], leaves[: leaf_starts[-1]].copy()
        return trees[:done].copy(), Ragged(own_nodes, node_starts), Ragged(own_leaves, leaf_starts), begun


@inline
def _begin_tree(forest: _Forest, line: int, blank: bool) -> None:
    tree = forest.trees.items[claim(forest.trees, 1)]
    tree.line = line + 1
    tree.blank = blank
    tree.first_node, tree.first_leaf = forest.nodes.fill.count, forest.leaves.fill.count


@inline
def _words_so_far(forest: _Forest) -> int:
    return forest.leaves.fill.count - forest.trees.items[forest.trees.fill.count - 1].first_leaf


@inline
def _open(forest: _Forest, label: int) -> int:
    if label != _NO_LABEL and not forest.has_labelled[label]:
        forest.has_labelled[label] = True
        push(forest.labelling, label)
    number = claim(forest.nodes, 1)
    forest.nodes.items[number].label, forest.nodes.items[number].start = label, _words_so_far(forest)
    return number


@inline
def _close(forest: _Forest, number: int) -> None:
    node = forest.nodes.items[number]
    node.end, node.size = _words_so_far(forest), forest.nodes.fill.count - number
    if node.start == node.end:  # it held nothing but traces
        forest.nodes.fill.count = number


@inline
def _token_at(words: Array, position: int, end: int, roles: Array) -> tuple[int, int, int, int]:
    """Read the next token, and return its kind, label and word, and where it ends.

    It is a tagged word, a label, a closing bracket or an untagged word.
    """
    first = wide(words[position])
    if first >= 0:
        return _UNTAGGED, _NOTHING, first, position + 1
    if first in (CLOSE, SPACED_CLOSE):
        return _CLOSE, _NOTHING, _RIGHT, position + 1
    if position + 1 == end or words[position + 1] < 0:
        return _OPEN_ROOT, _NOTHING, _NOTHING, position + 1
    label = wide(words[position + 1])
    if position + 3 < end and roles[label] in (_ANY_LABEL, _OF_TRACES):
        word, last = wide(words[position + 2]), wide(words[position + 3])
        if word not in (OPEN, CLOSE) and last in (CLOSE, SPACED_CLOSE):  # a bare bracket after a space is a word
            word = word if word >= 0 else _LEFT if word == SPACED_OPEN else _RIGHT
            return _TRACE if roles[label] == _OF_TRACES else _TAGGED, label, word, position + 4
    return _OPEN_ROOT if roles[label] == _OF_ROOTS else _OPEN, label, _NOTHING, position + 2


@kernel
def _nest(lines: Ragged, roles: Array, first_line: int, line_kinds: Array, forest: _Forest) -> tuple[int, int, int]:
    """Nest the lines' tokens into trees, and return the first fault, with its line in the batch and its word."""
    path = forest.path
    root = 0
    for line, line_kind in enumerate(line_kinds):
        if not path.fill.count and line_kind != _BRACKETS:
            if line_kind != _FAILED_AGAIN:
                _begin_tree(forest, first_line + line, line_kind == _BLANK)
            continue
        position, end = row(lines, line)
        while position < end:
            kind, label, word, position = _token_at(lines.items, position, end, roles)
            if not path.fill.count:
                if kind in (_CLOSE, _UNTAGGED):
                    return _OUTSIDE, line, word
                _begin_tree(forest, first_line + line, False)
                root = _open(forest, _NO_LABEL)
                if kind == _OPEN_ROOT:
                    push(path, root)
                    continue
            if kind in (_TAGGED, _UNTAGGED):
                leaf = _open(forest, label)
                push(forest.leaves, word)
                _close(forest, leaf)
            elif kind == _CLOSE:
                _close(forest, pop(path))
            elif kind != _TRACE:
                push(path, _open(forest, label))
                if path.fill.count > MAX_DEPTH:
                    return _TOO_DEEP, line, word
            if not path.fill.count and forest.nodes.fill.count > root:
                _close(forest, root)
    return _NO_FAULT, 0, _NOTHING


def _with_kinds(lines: Iterable[str]) -> Iterator[_TreeLines]:
    first = 0
    previous = ""
    for batch in in_batches(lines):
        kinds = np.full(len(batch), _BRACKETS, np.int8)
        for number, line in enumerate(map(str.strip, batch)):
            if not line:
                kinds[number] = _BLANK
            elif line == _REASON:
                kinds[number] = _FAILED
            elif _NO_PARSE.fullmatch(line):
                kinds[number] = _FAILED_AGAIN if previous == _REASON else _FAILED
            previous = line
        yield _TreeLines(first, batch, kinds)
        first += len(batch)


def _split(lines: _TreeLines) -> tuple[_TreeLines, SplitLines]:
    text = "\n".join(lines.written)
    if "( " in text or "() " in text:  # which is seldom, and much quicker to find
        text = _BRACKET_TAG.sub(lambda tag: f"({tag[1]}{penn_escape(tag[2])}", text)
    return lines, split_words(text.encode(errors="replace"), SPACES_AND_BRACKETS)


def _role(word: str) -> int:
    if root := _ROOT_NAME.match(word):
        return _OF_ROOTS if root[0] == word else _NO_TAG
    return _OF_TRACES if word == _TRACE_TAG else _ANY_LABEL


def _plain_label(written: str) -> str:
    """Drop a label's features, function tags and indices: NP-SBJ-1 is NP. One that begins with = is kept whole."""
    label = written if written.startswith("=") else _FEATURES.sub("", written)
    return re.sub(r"(?<=\w)[-=].*", "", label) if label[:1].isalpha() else label or UNLABELLED


def _not_a_tree(line: str, token: str) -> str:
    for start, notation in _OTHER_NOTATIONS.items():
        if re.match(start, line.lstrip()):
            return f"the trees are in {notation}. Convert them to Penn brackets."
    return f"'{token}' is outside any tree. Check the brackets."


class _Reader:
    """Keeps what batches share: the words, the labels, and a tree that runs on from one into the next."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.vocabulary = Vocabulary(_FIRST_WORDS)
        self.labels = Vocabulary([ANY_NAME, TOP_NAME])
        self.words = list[str]()
        self.roles = np.zeros(0, np.int8)
        self.label_of = {_NO_LABEL: TOP}
        self.begun = [np.zeros(0, dtype) for dtype in (_TREE, NODE, np.int32, np.int64)]
        self.trees, self.leaves = list[Array](), list[Ragged]()

    def refusal(self, line: int, problem: str) -> UserError:
        return UserError(f"{name_of(self.path)}, line {line}: {problem}")

    def read(self, lines: _TreeLines, batch: SplitLines) -> Ragged:
        """Read a batch, and return the nodes of the trees that end in its lines."""
        numbered = batch.numbered_by(self.vocabulary)
        new = list(islice(reversed(self.vocabulary), len(self.vocabulary) - len(self.words)))[::-1]
        self.words += new
        self.roles = np.append(self.roles, np.fromiter(map(_role, new), np.int8))
        forest = _Forest.of(self.begun, numbered, len(self.words))
        fault, line, word = _nest(numbered, self.roles, lines.first, lines.kinds, forest)
        if fault == _OUTSIDE:
            raise self.refusal(lines.first + line + 1, _not_a_tree(lines.written[line], self.words[word]))
        if fault == _TOO_DEEP:
            problem = f"the tree is deeper than the limit of {MAX_DEPTH}. Is a closing bracket missing?"
            raise self.refusal(forest.trees.used["line"][-1], problem)
        self.label_of |= {word: self.labels[_plain_label(self.words[word])] for word in forest.labelling.used.tolist()}
        label_of = np.zeros(len(self.words) + 1, np.int32)  # _NO_LABEL is last
        label_of[list(self.label_of)] = list(self.label_of.values())
        trees, nodes, leaves, self.begun = forest.cut()
        nodes.items["label"] = label_of[nodes.items["label"]]
        self.trees.append(trees)
        self.leaves.append(leaves)
        return nodes


def parse_brackets(path: Path, lines: Iterable[str], workers: Workers = ALONE) -> Parsed:
    """Read trees in Penn brackets.

    A large treebank's nodes are kept in a scratch file, if the workers have a folder.
    """
    reader = _Reader(path)
    remaining = iter(lines)
    batches = ordered_map(_split, _with_kinds(remaining), workers.jobs, ahead=1)
    empty = _split(_TreeLines(0, [], np.zeros(0, np.int8)))  # so that an empty file has arrays too
    try:
        nodes = Spill(workers.folder).join(starmap(reader.read, chain([empty], batches)))
    except UserError:
        deque(remaining, 0)  # a fault in the encoding comes first, however far the threads have read
        raise
    open_tree, _, _, open_nodes = reader.begun
    if len(open_tree):
        problem = f"the tree is cut off, at depth {len(open_nodes)}. Parse that sentence again."
        raise reader.refusal(open_tree["line"][0], problem)
    trees = np.concatenate(reader.trees)
    leaves = Text(reader.words, IN_MEMORY.join(reader.leaves))
    return Parsed(list(reader.labels), nodes, leaves, trees["line"], trees["blank"])
