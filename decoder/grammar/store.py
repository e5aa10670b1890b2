"""A grammar ready for search: its rules, the glue and unknown-word rules, and the trie. Stored memory-mapped."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder.errors import Damaged
from decoder.grammar.rules import (
    ANY,
    COPY,
    FIRST_GLUE,
    GOAL,
    NEXT_GLUE,
    SENTENCE_END,
    SENTENCE_START,
    UNKNOWN_WORD,
    Rule,
    Rules,
    joined,
    tabulate,
)
from decoder.grammar.soundness import Inspection
from decoder.grammar.table import RuleTable
from decoder.grammar.trie import ROOT, Trie, TrieLayout, build_trie
from decoder.io.files import Format, damage_reported
from decoder.io.manifest import entries_of, is_listed, once
from decoder.kernel.arrays import Array, ranges, read_only
from decoder.kernel.packed import unpack
from decoder.kernel.spill import IN_MEMORY, Spill, blocks

GLUE, PASS_THROUGH = "Glue", "PassThrough"

_FORMAT = Format("grammar", 2)
_HEADER = "grammar.json"
_GLUE_RULES = (
    Rule(ANY, [FIRST_GLUE, ~ANY], [SENTENCE_START, ~0]),
    Rule(ANY, [NEXT_GLUE, ~ANY, ~ANY], [~0, ~1], {GLUE: 1}),
    Rule(ANY, [GOAL, ~ANY], [~0, SENTENCE_END]),
)


def _copy_rule(lhs: int, features: Mapping[str, float]) -> Rule:
    return Rule(lhs, [UNKNOWN_WORD], [COPY], {PASS_THROUGH: 1, **features}, [0, 0])


@dataclass(frozen=True)
class Grammar:
    table: RuleTable
    trie: Trie
    size: int  # the rules after this many are the decoder's own
    root: int  # the label of a complete parse
    glued: int  # the label that glue joins

    def __post_init__(self) -> None:
        for value in self.stored().values():
            if isinstance(value, np.ndarray):
                read_only(value)

    @staticmethod
    def compile(
        rules: Rules,
        unknown: Mapping[int, Mapping[str, float]],
        root: int = ANY,
        glued: int = ANY,
        spill: Spill = IN_MEMORY,
        by_source: bool = False,
    ) -> "Grammar":
        """Add the rules for glue and unknown words, and build the trie.

        `unknown` gives each label that a copied word may take, with that rule's further features.
        """
        own = [*_GLUE_RULES, *(_copy_rule(lhs, more) for lhs, more in unknown.items())]
        complete = joined([rules, tabulate(own, rules.source_words, rules.target_words, rules.labels)], spill)
        return Grammar.of(complete, build_trie(complete.source, spill), len(rules), root, glued, by_source)

    @staticmethod
    def of(rules: Rules, layout: TrieLayout, size: int, root: int, glued: int, by_source: bool = False) -> "Grammar":
        """Pack the rules and their trie. `by_source` renumbers them in the trie's order, which packs much tighter."""
        order = np.arange(len(rules), dtype=np.int32)
        nodes = np.zeros(len(rules), np.int32)
        rules_at_node = np.diff(layout.nodes["first_rule"])
        nodes[layout.rules] = np.repeat(np.arange(len(rules_at_node), dtype=np.int32), rules_at_node)
        numbers = order.copy()
        if by_source:
            order[:size] = layout.rules[layout.rules < size]
            numbers[order] = np.arange(len(rules), dtype=np.int32)
        return Grammar(RuleTable.of(rules, order, nodes, layout), layout.compact(numbers), size, root, glued)

    def take(self, rows: Array) -> Rules:
        """Unpack the rules with these numbers."""
        return self.table.take(self.trie, rows)

    def in_blocks(self) -> Iterator[Rules]:
        """Unpack all but the decoder's own rules, a block at a time."""
        return (self.take(np.arange(rows.start, rows.stop)) for rows in blocks(self.size))

    def own_rules(self) -> Rules:
        """Unpack the rules for glue and unknown words, which the decoder adds."""
        return self.take(np.arange(self.size, len(self.table)))

    @cached_property
    def rules(self) -> Rules:
        """Unpack all the rules at once, which takes several times the table's memory."""
        return joined([*self.in_blocks(), self.own_rules()])

    def longest_unary_chain(self) -> int | None:
        """Return how many rules with a lone variable as their source can apply in a row, or None for a cycle."""
        symbols = self.trie.nodes["symbol"]
        firsts = np.arange(*unpack(self.trie.first_children, np.array([ROOT, ROOT + 1])))
        lone = firsts[symbols[firsts] < 0]
        starts, ends = unpack(self.trie.first_rules, np.array([lone, lone + 1]))
        unary = unpack(self.trie.rules, ranges(starts, ends - starts))
        below, above = np.repeat(~symbols[lone], ends - starts), unpack(self.table.lhs, unary)
        depth = 0
        while len(below):
            goes_on = np.isin(below, above)
            if goes_on.all():
                return None
            below, above = below[goes_on], above[goes_on]
            depth += 1
        return depth

    def stored(self) -> dict[str, Any]:
        """Return the arrays and values that are saved, by their names in the folder."""
        stored: dict[str, Any] = {"size": self.size, "root": self.root, "glued": self.glued}
        for name, value in {**vars(self.table), "trie": self.trie}.items():
            parts = value._asdict() if isinstance(value, tuple) and hasattr(value, "_asdict") else None
            stored |= {f"{name}_{part}": each for part, each in parts.items()} if parts else {name: value}
        return stored

    def save(self, folder: Path) -> None:
        _FORMAT.save(folder, self.stored())

    @staticmethod
    def load(folder: Path) -> "Grammar":
        stored = _FORMAT.load(folder, writable=False)

        def restored(name: str, kind: Any) -> Any:
            parts = getattr(kind, "_fields", None)
            return kind(*(stored.pop(f"{name}_{part}") for part in parts)) if parts else stored.pop(name)

        with damage_reported(folder / _HEADER):
            size, root, glued = (stored.pop(name) for name in ("size", "root", "glued"))
            table = RuleTable(*(restored(each.name, each.type) for each in fields(RuleTable)))
            grammar = Grammar(table, restored("trie", Trie), size, root, glued)
            if not is_listed(folder / _HEADER):
                once(partial(grammar._inspect, folder), "grammar", entries_of(folder), slow=True)
        return grammar

    def _inspect(self, folder: Path) -> None:
        Inspection(folder, self.table, self.trie, self.size).run()
        own = self.own_rules()
        copies = [_copy_rule(ANY, {})] * max(len(own) - len(_GLUE_RULES), 1)
        sides = [(own.source.row(rule).tolist(), own.target.row(rule).tolist()) for rule in range(len(own))]
        if sides != [(rule.source, rule.target) for rule in (*_GLUE_RULES, *copies)]:
            raise Damaged(folder, "its rules for glue and unknown words are not the decoder's")
        if not all(type(label) is int and 0 <= label < len(own.labels) for label in (self.root, self.glued)):
            raise Damaged(folder / _HEADER, "it names a label that the grammar lacks")
