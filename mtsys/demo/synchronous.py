"""A synchronous grammar written as text, and the sentence pairs that it draws, each with its true derivation.

A rule is a weight, a target tree and a source string. `[NP]` is a variable, and `#1` is the first one's translation:

    0.3 (NP [NP] (PP (IN of) [NP])) ||| #2 的 #1

That is a tree substitution grammar. With flat trees and one label it is a Hiero grammar or an ITG.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from decoder.translation import Tree

Links = list[tuple[int, int]]

_TOKEN = re.compile(r"[()]|[^\s()]+")
_VARIABLE = re.compile(r"\[(.+)\]")
_SITE = re.compile(r"#([1-9])")


class KnownRule(NamedTuple):
    weight: float
    tree: Tree  # in which a node with no children is a variable
    source: list[str]


@dataclass(frozen=True)
class DrawnPair:
    source: list[str]
    target: list[str]
    tree: Tree  # with a source span wherever a rule starts
    links: Links  # each source word with every target word of its rule


def _read_tree(tokens: Iterator[str]) -> Tree:
    """Read a tree, from just after its opening bracket."""
    tree = Tree(next(tokens))
    while (token := next(tokens)) != ")":
        if variable := _VARIABLE.fullmatch(token):
            tree.children.append(Tree(variable[1]))
        else:
            tree.children.append(_read_tree(tokens) if token == "(" else token)
    return tree


def read_rule(line: str) -> KnownRule:
    target, source = line.split("|||")
    weight, _, *tokens = _TOKEN.findall(target)
    return KnownRule(float(weight), _read_tree(iter(tokens)), source.split())


def nodes_of(tree: Tree) -> Iterator[Tree]:
    """Yield a tree's nodes in preorder."""
    yield tree
    for child in tree.children:
        if isinstance(child, Tree):
            yield from nodes_of(child)


def _moved(tree: Tree, offset: int) -> Tree:
    span = tree.span and (tree.span[0] + offset, tree.span[1] + offset)
    return Tree(tree.label, span, [each if isinstance(each, str) else _moved(each, offset) for each in tree.children])


def _apply(rule: KnownRule, parts: list[DrawnPair]) -> DrawnPair:
    """Return the pair that a rule makes, given a pair for each of its variables."""
    source: list[str] = []
    own_sources = []
    offsets = {}
    for symbol in rule.source:
        if site := _SITE.fullmatch(symbol):
            offsets[int(site[1]) - 1] = len(source)
            source += parts[int(site[1]) - 1].source
        else:
            own_sources.append(len(source))
            source.append(symbol)

    target: list[str] = []
    links: Links = []
    waiting = ((part, offsets[number]) for number, part in enumerate(parts))

    def fill(node: Tree | str) -> Tree | str:
        if isinstance(node, str):
            links.extend((position, len(target)) for position in own_sources)
            target.append(node)
            return node
        if node.children:
            return Tree(node.label, None, list(map(fill, node.children)))
        part, offset = next(waiting)
        links.extend((offset + i, len(target) + j) for i, j in part.links)
        target.extend(part.target)
        return _moved(part.tree, offset)

    tree = Tree(rule.tree.label, (0, len(source)), list(map(fill, rule.tree.children)))
    return DrawnPair(source, target, tree, sorted(links))


class KnownGrammar:
    """A grammar to draw pairs from. The first rule's label is the start symbol."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._rules: dict[str, list[KnownRule]] = defaultdict(list)
        for rule in map(read_rule, lines):
            self._rules[rule.tree.label].append(rule)

    def _draw(self, label: str, random: Random) -> DrawnPair:
        rules = self._rules[label]
        (rule,) = random.choices(rules, [each.weight for each in rules])
        variables = [node.label for node in nodes_of(rule.tree) if not node.children]
        return _apply(rule, [self._draw(variable, random) for variable in variables])

    def pairs(self, random: Random, longest: int) -> Iterator[DrawnPair]:
        """Draw pairs without end. Those with more than `longest` words on a side are skipped."""
        while True:
            pair = self._draw(next(iter(self._rules)), random)
            if max(len(pair.source), len(pair.target)) <= longest:
                yield pair
