"""What the decoder returns, and the tree that follows from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from decoder.grammar.rules import CLOSE, COPY, FIRST_MARKER, LEAF, UNKNOWN_WORD, Rules
from decoder.grammar.store import Grammar
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.vocabulary import Vocabulary

GLUE_LABEL = "GLUE"
STEP = record(rule=np.int32, start=np.int32, end=np.int32)


@dataclass(frozen=True, slots=True)
class Hypothesis:
    words: list[str]
    score: float
    features: Array  # in the order of the decoder's feature names
    steps: Array  # the rule and source span of each step of the derivation, in preorder
    unparsed: bool = False  # glue was switched off, but nothing else covered the sentence
    fixed: tuple[int, ...] = ()  # the source positions that had to be copied, even where unknown words are dropped

    @property
    def text(self) -> str:
        return " ".join(self.words)


@dataclass(frozen=True)
class Hypotheses:
    """One sentence's hypotheses, with a row for each. Tuning and rescoring go through too many to make objects of."""

    spellings: list[str]
    words: Ragged  # which number the spellings
    scores: Array
    features: Array
    steps: Ragged
    unparsed: bool = False
    fixed: tuple[int, ...] = ()

    @staticmethod
    def of(listed: Sequence[Hypothesis]) -> "Hypotheses":
        """Put some hypotheses of one sentence into rows."""
        spellings = Vocabulary()
        words = spellings.encode(each.words for each in listed)
        scores = np.array([each.score for each in listed])
        features = np.array([each.features for each in listed])
        return Hypotheses(
            list(spellings), words, scores, features, steps_of(listed), listed[0].unparsed, listed[0].fixed
        )

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, row: int) -> Hypothesis:
        words = [self.spellings[word] for word in self.words.row(row).tolist()]
        score = float(self.scores[row])
        return Hypothesis(words, score, self.features[row], self.steps.row(row), self.unparsed, self.fixed)

    def best(self, k: int | None = None) -> list[Hypothesis]:
        """Return the k with the highest scores, or all, best first."""
        return [self[row] for row in np.argsort(-self.scores, kind="stable")[:k].tolist()]


def steps_of(translations: Sequence[Hypothesis]) -> Ragged:
    """Return the steps of some translations, with a row for each."""
    steps = np.concatenate([each.steps for each in translations], dtype=translations[0].steps.dtype)
    return Ragged.cut(steps, [len(each.steps) for each in translations])


def used_rules(grammar: Grammar, steps: Array) -> tuple[Rules, Array]:
    """Unpack only the rules that the steps use, and renumber the steps to match."""
    renumbered = steps.copy()
    used, renumbered["rule"] = np.unique(steps["rule"], return_inverse=True)
    return grammar.take(used), renumbered


def penn_escape(word: str) -> str:
    return word.replace("(", "-LRB-").replace(")", "-RRB-")


@dataclass
class Tree:
    """A target constituent. `span` is its source span if a rule starts here, and None inside a rule."""

    label: str
    span: tuple[int, int] | None = None
    children: list["Tree | str"] = field(default_factory=list)

    def __str__(self) -> str:
        """Write the tree in Penn brackets."""
        parts = [self.label, *self.children]
        escaped = (penn_escape(p) if isinstance(p, str) else str(p) for p in parts)
        return f"({' '.join(escaped)})"


def fragment_over(rules: Rules, rule: int, leaves: Sequence[Tree | str], span: tuple[int, int] | None = None) -> Tree:
    """Put the leaves into the rule's tree fragment."""
    path = [Tree(rules.labels[rules.lhs[rule]] or "X", span)]
    remaining = iter(leaves)
    for token in rules.fragments.row(rule).tolist() or [LEAF] * len(leaves):
        if token == LEAF:
            path[-1].children.append(next(remaining))
        elif token == CLOSE:
            path[-2].children.append(path.pop())
        else:
            path.append(Tree(rules.labels[token]))
    return path[0]


class Analysis:
    """The target tree of a translation."""

    def __init__(self, grammar: Grammar, translation: Hypothesis, copies_dropped: bool = False) -> None:
        self._rules, renumbered = used_rules(grammar, translation.steps)
        self._words = iter(translation.words)
        self._fixed = set(translation.fixed)
        self._copies_dropped = copies_dropped
        steps = iter(renumbered.tolist())
        pieces: list[Tree | str] = [
            self._expand((rule, start, end), steps) for rule, start, end in steps if not self._is_glue(rule)
        ]
        self.tree = pieces[0] if len(pieces) == 1 and isinstance(pieces[0], Tree) else Tree(GLUE_LABEL, None, pieces)

    def _is_glue(self, rule: int) -> bool:
        return bool(self._rules.source.row(rule)[0] > UNKNOWN_WORD)

    def _expand(self, step: Sequence[int], steps: Iterator[Sequence[int]]) -> Tree:
        rule, start, end = step
        leaves: list[Tree | str] = []
        for symbol in self._rules.target.row(rule).tolist():
            if symbol < 0:
                leaves.append(self._expand(next(steps), steps))
            elif symbol < FIRST_MARKER or (symbol == COPY and (start in self._fixed or not self._copies_dropped)):
                leaves.append(next(self._words))
        if self._is_glue(rule):  # inside a zone
            return Tree(GLUE_LABEL, (start, end), leaves)
        return fragment_over(self._rules, rule, leaves, (start, end))
