"""The rules that the test translations used, read back from their trees."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from mtsys.corpus.text import Sentences
from mtsys.draw.derivation import Node
from mtsys.pipeline.steps.decoding import StoredAnalysis
from mtsys.rules.display import RuleWriter

_TOP_RULES = 10


class UsedRule(NamedTuple):
    text: str
    source_words: int
    reorders: bool  # its variables


class Usage(NamedTuple):
    means: dict[str, float]
    top: list[tuple[int, str]]  # the most used, with their counts


def _frontier(node: Node) -> Iterator[Node | str]:
    """Yield the words below a node, down to the nodes where rules start, and those nodes."""
    for child in node["children"]:
        if isinstance(child, str) or child["span"]:
            yield child
        else:
            yield from _frontier(child)


def _fragment(node: Node, names: Mapping[int, str], writer: RuleWriter) -> str:
    """Write the tree below a node, down to the nodes that have `names`."""
    parts = [writer.label(node["label"])]
    for child in node["children"]:
        if isinstance(child, str):
            parts.append(child)
        elif child["span"]:
            parts.append(f"{names[id(child)]}:{writer.label(child['label'])}")
        else:
            parts.append(_fragment(child, names, writer))
    return f"({' '.join(parts)})"


def rules_of(node: Node, source: Sequence[str], writer: RuleWriter) -> Iterator[UsedRule]:
    """Yield the rules of a derivation in preorder."""
    variables = [leaf for leaf in _frontier(node) if not isinstance(leaf, str)]
    in_source_order = sorted(variables, key=lambda variable: variable["span"])
    names = {id(each): f"x{number}" for number, each in enumerate(in_source_order, 1)}
    left: list[str] = []
    position, end = node["span"]
    for variable in in_source_order:
        low, high = variable["span"]
        left += [*source[position:low], names[id(variable)]]
        position = high
    left += source[position:end]
    text = f"{' '.join(left)} → {_fragment(node, names, writer)}"
    yield UsedRule(text, len(left) - len(variables), variables != in_source_order)
    for variable in variables:
        yield from rules_of(variable, source, writer)


def rule_usage(analyses: Sequence[StoredAnalysis], sources: Sentences, writer: RuleWriter) -> Usage:
    """Describe the rules that the translations used: their averages, and the most used."""
    used: list[UsedRule] = []
    pieces = 0
    for analysis, source in zip(analyses, sources, strict=True):
        tree: Node = analysis["tree"]
        for piece in [tree] if tree["span"] else tree["children"]:
            used += rules_of(piece, source, writer)
            pieces += 1
    means = {
        "Rules in a sentence": len(used) / len(sources),
        "Pieces that glue joins": pieces / len(sources),
        "Source words in a rule": sum(rule.source_words for rule in used) / max(len(used), 1),
        "Rules that reorder, %": 100 * sum(rule.reorders for rule in used) / max(len(used), 1),
    }
    return Usage(means, [(count, text) for text, count in Counter(rule.text for rule in used).most_common(_TOP_RULES)])
