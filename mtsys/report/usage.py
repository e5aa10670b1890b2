"""The rules that the test translations used, read back from their trees."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mtsys.corpus.text import Sentences
from mtsys.draw.derivation import Node
from mtsys.pipeline.steps.decoding import StoredAnalysis

_TOP_RULES = 10


class UsedRule(NamedTuple):
    text: str
    source_words: int
    reorders: bool  # its variables


class Usage(NamedTuple):
    means: dict[str, float]
    top: list[tuple[int, str]]  # the most used, with their counts


def _frontier(node: Node) -> Iterator[Node | str]:
    """The words below a node, down to the nodes where rules start, and those nodes."""
    for child in node["children"]:
        if isinstance(child, str) or child["span"]:
            yield child
        else:
            yield from _frontier(child)


def rules_of(node: Node, source: Sequence[str]) -> Iterator[UsedRule]:
    """In preorder."""
    leaves = list(_frontier(node))
    variables = [leaf for leaf in leaves if not isinstance(leaf, str)]
    in_source_order = sorted(variables, key=lambda variable: variable["span"])
    names = {id(each): f"[{each['label']},{number}]" for number, each in enumerate(in_source_order, 1)}
    left: list[str] = []
    position, end = node["span"]
    for variable in in_source_order:
        low, high = variable["span"]
        left += [*source[position:low], names[id(variable)]]
        position = high
    left += source[position:end]
    right = (leaf if isinstance(leaf, str) else names[id(leaf)] for leaf in leaves)
    text = f"[{node['label']}] ||| {' '.join(left)} ||| {' '.join(right)}"
    yield UsedRule(text, len(left) - len(variables), variables != in_source_order)
    for variable in variables:
        yield from rules_of(variable, source)


def rule_usage(analyses: Sequence[StoredAnalysis], sources: Sentences) -> Usage:
    used: list[UsedRule] = []
    pieces = 0
    for analysis, source in zip(analyses, sources, strict=True):
        tree: Node = analysis["tree"]
        for piece in [tree] if tree["span"] else tree["children"]:
            used += rules_of(piece, source)
            pieces += 1
    means = {
        "Rules in a sentence": len(used) / len(sources),
        "Pieces that glue joins": pieces / len(sources),
        "Source words in a rule": sum(rule.source_words for rule in used) / max(len(used), 1),
        "Rules that reorder, %": 100 * sum(rule.reorders for rule in used) / max(len(used), 1),
    }
    return Usage(means, [(count, text) for text, count in Counter(rule.text for rule in used).most_common(_TOP_RULES)])
