"""How near induced derivations come to the true ones, as grammars.

Rules are compared by their two strings, without labels, so that every kind of inducer is judged alike.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from decoder.translation import Tree
from mtsys.demo.synchronous import Links

_LONE_VARIABLE = "#1 ||| #1"  # such a rule only changes a label


def _frontier(tree: Tree) -> Iterator[Tree | str]:
    """Yield the target words and the variables of the rule that starts at a node."""
    for child in tree.children:
        if isinstance(child, str) or child.span:
            yield child
        else:
            yield from _frontier(child)


def _rules(tree: Tree, source: Sequence[str]) -> Iterator[str]:
    assert tree.span
    symbols = {position: source[position] for position in range(*tree.span)}
    target = []
    variables = 0
    for symbol in _frontier(tree):
        if isinstance(symbol, str):
            target.append(symbol)
            continue
        assert symbol.span
        variables += 1
        target.append(f"#{variables}")
        symbols |= dict.fromkeys(range(*symbol.span), "") | {symbol.span[0]: target[-1]}
        yield from _rules(symbol, source)
    yield f"{' '.join(filter(None, symbols.values()))} ||| {' '.join(target)}"


def rule_counts(derivations: Iterable[tuple[Tree, Sequence[str]]]) -> Counter[str]:
    """Count the rules of some derivations. Each derivation comes with its source sentence."""
    return Counter(rule for tree, source in derivations for rule in _rules(tree, source) if rule != _LONE_VARIABLE)


def _width(node: Tree | str) -> int:
    return 1 if isinstance(node, str) else sum(map(_width, node.children))


def _is_phrase_pair(node: Tree, start: int, links: Links) -> bool:
    assert node.span
    low, high = node.span
    end = start + _width(node)
    inside = [(low <= i < high, start <= j < end) for i, j in links]
    return (True, True) in inside and all(source == target for source, target in inside)


def wrong_rules(tree: Tree, links: Links, start: int = 0) -> list[bool]:
    """Tell for each rule in preorder whether it, or one of its variables, is no phrase pair under the true links.

    A phrase pair has a link inside it, and none that leaves it (Och and Ney 2004). So a rule may be larger or smaller
    than the true ones, or take in a word that has no partner, and still be right. `start` is the tree's first word.
    """
    wrong = not _is_phrase_pair(tree, start, links)
    below = []
    for symbol in _frontier(tree):
        if isinstance(symbol, Tree):
            wrong |= not _is_phrase_pair(symbol, start, links)
            below += wrong_rules(symbol, links, start)
        start += _width(symbol)
    return [wrong, *below]


def closeness(found: Counter[str], true: Counter[str]) -> float:
    """Return the percentage of probability that two distributions over rules share: 100 less their total variation."""
    found_total, true_total = found.total(), true.total()
    return 100 * sum(min(found[rule] / found_total, count / true_total) for rule, count in true.items())
