"""Rules one at a time, in words: a row of a rule table, or a piece of a derivation."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import accumulate, count

from decoder.grammar.rules import Rules
from decoder.grammar.store import GLUE, PASS_THROUGH
from decoder.interop.cdec_rules import format_sides
from decoder.translation import Tree, fragment_over
from mtsys.draw.derivation import draw_derivation

Link = tuple[int, int]


@dataclass(frozen=True)
class Rule:
    """A synchronous rule. Two are equal if they have the same sides and fragment.

    >>> rule = mtsys.Grammar.parse("[VP] ||| [NP,1] [V,2] ||| [V,2] [NP,1] ||| P=-1")[0]
    >>> rule.lhs, rule.target, rule.order, rule.features
    ('VP', ('[V,2]', '[NP,1]'), (2, 1), {'P': -1.0})
    """

    lhs: str
    source: tuple[str, ...]  # words and variables, which are numbered from 1
    target: tuple[str, ...]
    order: tuple[int, ...]  # the variables' numbers, as they come in the target
    _tree: Tree = field(repr=False, hash=False)
    links: list[Link] = field(compare=False)  # between words, by their positions in the two sides
    count: float = field(default=0.0, compare=False)  # in the training data; 0 if that is not known
    features: dict[str, float] = field(default_factory=dict, compare=False)

    @property
    def fragment(self) -> str:
        """Return the tree over the target side, in Penn brackets."""
        return str(self._tree)

    def __str__(self) -> str:
        return f"[{self.lhs}] ||| {' '.join(self.source)} ||| {' '.join(self.target)}"

    def _repr_svg_(self) -> str:
        shared = [(i, self.target.index(each)) for i, each in enumerate(self.source) if each in self.target]
        variables = [(i, j) for i, j in shared if self.source[i].startswith("[")]
        return draw_derivation(asdict(self._tree), self.source, self.links + variables)


def rule_in(rules: Rules, row: int) -> Rule:
    _, source, target = (tuple(side.split()) for side in format_sides(rules, row).split(" ||| "))
    order = tuple(~symbol + 1 for symbol in rules.target.row(row).tolist() if symbol < 0)
    tree = fragment_over(rules, row, target)
    links = [(i, j) for i, j in rules.links.row(row).reshape(-1, 2).tolist()]
    values = zip(rules.feature_names, rules.features[row].tolist(), strict=True)
    features = {name: value for name, value in values if value or name not in (GLUE, PASS_THROUGH)}
    return Rule(tree.label, source, target, order, tree, links, float(rules.counts[row]), features)


def rules_in(rules: Rules) -> Iterator[Rule]:
    return (rule_in(rules, row) for row in range(len(rules)))


def _width(node: Tree | str) -> int:
    return 1 if isinstance(node, str) else sum(map(_width, node.children))


def _leaves(node: Tree) -> Iterator[Tree | str]:
    """Yield the words of the rule that starts at a node, and the nodes that are its variables."""
    for child in node.children:
        yield from [child] if isinstance(child, str) or child.span else _leaves(child)


def _fragment(node: Tree, symbols: Iterator[str]) -> Tree:
    below = [
        next(symbols) if isinstance(each, str) or each.span else _fragment(each, symbols) for each in node.children
    ]
    return Tree(node.label, None, below)


def minimal_rules(tree: Tree, words: Sequence[str], links: Sequence[Link], start: int = 0) -> Iterator[Rule]:
    """Yield the rules of an induced derivation in preorder. The tree's first word is at `start` in its sentence."""
    leaves = list(_leaves(tree))
    placed = dict(zip(accumulate(map(_width, leaves), initial=start), leaves, strict=False))  # by target position
    below = {j: leaf for j, leaf in placed.items() if isinstance(leaf, Tree)}
    spans = {j: range(*node.span) for j, node in below.items() if node.span}
    numbers = dict(zip(sorted(spans, key=lambda j: spans[j].start), count(1)))
    target = {j: f"[{leaf.label},{numbers[j]}]" if isinstance(leaf, Tree) else leaf for j, leaf in placed.items()}
    own = {i: words[i] for i in range(*tree.span or (0, 0)) if not any(i in span for span in spans.values())}
    source = dict(sorted((own | {span.start: target[j] for j, span in spans.items()}).items()))
    inside = [
        (list(source).index(i), list(target).index(j)) for i, j in links if i in own and j in target.keys() - below
    ]
    order = tuple(numbers[j] for j in below)
    fragment = _fragment(tree, iter(target.values()))
    yield Rule(tree.label, tuple(source.values()), tuple(target.values()), order, fragment, inside)
    for j, node in below.items():
        yield from minimal_rules(node, words, links, j)
