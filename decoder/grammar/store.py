"""A grammar ready for search: its rules, the glue and unknown-word rules, and the trie. Stored memory-mapped."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.base.files import Format, damage_reported
from decoder.base.spill import IN_MEMORY, Spill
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
from decoder.grammar.trie import Trie, build_trie

GLUE, PASS_THROUGH = "Glue", "PassThrough"

_FORMAT = Format("grammar", 1)


@dataclass(frozen=True)
class Grammar:
    rules: Rules
    trie: Trie
    size: int  # the rules after this many are the decoder's own
    root: int  # the label of a complete parse
    glued: int  # the label that glue joins

    @staticmethod
    def compile(
        rules: Rules,
        unknown: Mapping[int, Mapping[str, float]],
        root: int = ANY,
        glued: int = ANY,
        spill: Spill = IN_MEMORY,
    ) -> "Grammar":
        """`unknown` gives each label that a copied word may take, with that rule's further features."""
        own = [
            Rule(ANY, [FIRST_GLUE, ~ANY], [SENTENCE_START, ~0]),
            Rule(ANY, [NEXT_GLUE, ~ANY, ~ANY], [~0, ~1], {GLUE: 1}),
            Rule(ANY, [GOAL, ~ANY], [~0, SENTENCE_END]),
        ]
        own += [Rule(lhs, [UNKNOWN_WORD], [COPY], {PASS_THROUGH: 1, **more}, [0, 0]) for lhs, more in unknown.items()]
        complete = joined([rules, tabulate(own, rules.source_words, rules.target_words, rules.labels)], spill)
        return Grammar(complete, build_trie(complete.source, spill), len(rules), root, glued)

    def longest_unary_chain(self) -> int | None:
        """How many rules with a lone variable as their source can apply in a row; None if they form a cycle."""
        source = self.rules.source
        single = np.flatnonzero(source.lengths == 1)
        unary = single[source.items[source.starts[single]] < 0]
        below, above, depth = ~source.items[source.starts[unary]], self.rules.lhs[unary], 0
        while len(below):
            goes_on = np.isin(below, above)
            if goes_on.all():
                return None
            below, above, depth = below[goes_on], above[goes_on], depth + 1
        return depth

    def save(self, folder: Path) -> None:
        trie = {f"trie_{name}": array for name, array in self.trie._asdict().items()}
        _FORMAT.save(folder, {"size": self.size, "root": self.root, "glued": self.glued, **vars(self.rules), **trie})

    @staticmethod
    def load(folder: Path) -> "Grammar":
        fields = _FORMAT.load(folder)
        with damage_reported(folder):
            trie = Trie(*(fields.pop(f"trie_{name}") for name in Trie._fields))
            size, root, glued = fields.pop("size"), fields.pop("root"), fields.pop("glued")
            return Grammar(Rules(**fields), trie, size, root, glued)
