"""Writes rules for people to read: as the papers' tree fragments, with a word class named by its commonest words."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from decoder.grammar.rules import Rules
from decoder.interop.cdec_rules import format_sides
from decoder.translation import Tree, fragment_over
from mtsys.text.tokeniser import bare

_CLASS = re.compile(r"\bC\d+\b")  # alone, or in the label of a U-tree's node
_WORDS_A_CLASS = 2


@dataclass(frozen=True)
class RuleWriter:
    class_names: Mapping[str, str]

    @staticmethod
    def of(labels: Sequence[str], parts: Iterable[Rules]) -> "RuleWriter":
        """Name each word class after the words of its own rules. A grammar with no classes is not read."""
        classes = [number for number, label in enumerate(labels) if _CLASS.fullmatch(label)]
        counts = defaultdict[str, Counter[str]](Counter)
        for rules in parts if classes else ():
            for rule in np.flatnonzero(np.isin(rules.lhs, classes) & (rules.target.lengths == 1)).tolist():
                if (word := rules.target.row(rule)[0]) >= 0:
                    counts[labels[rules.lhs[rule]]][bare(rules.target_words[word])] += rules.counts[rule]
        commonest = {label: [word for word, _ in own.most_common(_WORDS_A_CLASS)] for label, own in counts.items()}
        return RuleWriter({label: "{" + "/".join(words) + "}" for label, words in commonest.items()})

    def label(self, label: str) -> str:
        return _CLASS.sub(lambda found: self.class_names.get(found[0], found[0]), label or "X")

    def __call__(self, rules: Rules, rule: int) -> str:
        """Write a rule as in `der x1 → (NP (DT the) x1:NN)`. One with no syntax is written as cdec writes it."""
        source = []
        labels = []
        for symbol in rules.source.row(rule).tolist():
            if symbol < 0:
                labels.append(self.label(rules.labels[~symbol]))
            source.append(f"x{len(labels)}" if symbol < 0 else rules.source_words[symbol])
        head = self.label(rules.labels[rules.lhs[rule]])
        if not len(rules.fragments.row(rule)) and {head, *labels} == {"X"}:
            return format_sides(rules, rule)
        target = rules.target.row(rule).tolist()
        leaves = [
            f"x{~symbol + 1}:{labels[~symbol]}" if symbol < 0 else rules.target_words[symbol] for symbol in target
        ]
        return f"{' '.join(source)} → {self._written(fragment_over(rules, rule, leaves))}"

    def _written(self, tree: Tree) -> str:
        children = (child if isinstance(child, str) else self._written(child) for child in tree.children)
        return f"({' '.join([self.label(tree.label), *children])})"
