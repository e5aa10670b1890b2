"""A Gibbs sampler that the user drives, a sweep or a move at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack, cast

import numpy as np
from tabulate import tabulate

from decoder.errors import UserError, suggestion
from decoder.kernel.arrays import Array
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction, implied_links
from mtsys.induce.inducer import Run
from mtsys.induce.sampling.chain import ChainSettings, iterate
from mtsys.induce.starts import STARTS
from mtsys.induce.stsg.expand import expand_outcomes
from mtsys.induce.stsg.sampler import StsgSampler
from mtsys.library.grammar import Grammar
from mtsys.library.induced import derivation_of, system_for
from mtsys.library.text import CorpusOptions, ScratchFolder, TextLike, checked_seed, read_training, threads
from mtsys.machine.workers import Workers
from mtsys.pipeline.plan import GrammarPlanner
from mtsys.pipeline.runner import run_steps
from mtsys.rules.extract import extract_grammar
from mtsys.rules.view import Rule
from mtsys.translate.outputs import Derivation


class Factor(NamedTuple):
    """A rule of an outcome, whose probability is (uses + alpha * base) / (label_uses + alpha).

    >>> factor = chain.outcomes(0, "V")[1].factors[1]
    >>> str(factor.rule), factor.uses, factor.label_uses
    ('[V] ||| spí ||| sleeps', 1, 2)
    """

    rule: Rule
    uses: int  # in the rest of the corpus
    label_uses: int  # likewise, of all the rules with its left-hand side
    base: float
    probability: float


@dataclass(frozen=True)
class Outcome:
    """One way for a move to end. Its probability is in proportion to the product of its factors' probabilities.

    >>> [outcome.words for outcome in chain.outcomes(0, "V")]
    [[], ['spí']]
    """

    words: list[str]  # the source words that the node takes; with none, it starts no rule
    probability: float
    factors: list[Factor]
    derivation: Derivation = field(repr=False)
    _move: tuple[int, int, tuple[int, int]] = field(repr=False)  # the line, the node and its span

    def _repr_svg_(self) -> str:
        return self.derivation.svg()


class Sampler:
    """The chain of "stsg", "utree", "pyp-scfg" or "sccm". The arguments are those of `induce_grammar`.

    >>> chain = mtsys.Sampler("utree", pairs, seed=1)
    >>> chain.sweep(2)
    >>> len(chain.trace), chain.log_prob < 0, chain.derivation(0).source
    (2, True, ['pes', 'spí'])
    """

    def __init__(
        self,
        method: str,
        source: TextLike,
        target: TextLike | None = None,
        *,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        jobs: int | None = None,
        **options: Unpack[CorpusOptions],
    ) -> None:
        if method not in STARTS:
            raise UserError(f"'{method}' is not a Markov chain. Choose from: {', '.join(STARTS)}.")
        system = system_for(method, settings, options)
        scratch = ScratchFolder()
        corpus, self._languages, _ = read_training(source, target, **options)
        step = GrammarPlanner(scratch.path, method, corpus, system, None, checked_seed(seed)).derivations()
        assert step
        self._run = Run(scratch.path, seed, Workers(threads(jobs)))
        run_steps(step.needs, self._run.workers)
        self._method = method
        self._rules = system.rules
        self._search = system.search
        self._corpus = step.training_data.load()
        self._settings = cast(ChainSettings, system.induction)
        alignment = step.aligner.alignment() if step.aligner else None
        self._chain = STARTS[method](self._corpus, self._settings, alignment, np.random.default_rng([seed, 0, 0]))
        self._chain.recount()
        self._start = self._chain.derivations().take(np.arange(len(corpus))) if system.rules.pool else None
        self.trace: list[dict[str, float]] = []  # a row of figures for each sweep so far

    def sweep(self, times: int = 1) -> None:
        """Make every move at every node of every pair, and now and then draw the hyperparameters again."""
        for _ in range(times):
            iteration = len(self.trace) + 1
            figures = iterate(self._chain, len(self._corpus), self._settings, self._run, iteration)
            self.trace.append({"iteration": iteration, **figures})

    @property
    def log_prob(self) -> float:
        """Return the natural log of the joint probability of the current derivations."""
        return self._chain.measure()["log_prob"]

    def _induction(self, corpus: Corpus, rows: Array) -> Induction:
        """Copy some derivations. U-trees grow on fixed links, and the other models link the words that share a rule."""
        now = self._chain.derivations().take(rows)
        fixed = corpus.links if self._method == "utree" else None
        return Induction([now], fixed or implied_links(now, corpus), heuristic=self._start)

    def _row(self, line: int) -> int:
        return int(self._corpus.kept[:line].sum())

    def derivation(self, line: int) -> Derivation | None:
        """Return the current derivation of this line, counted from 0, or None if it was left out or has none."""
        if not self._corpus.kept[line]:
            return None
        alone = self._corpus.take(rows := np.array([self._row(line)]))
        return derivation_of(alone, self._induction(alone, rows), line)

    def grammar(self) -> Grammar:
        """Extract the grammar of the current derivations."""
        induction = self._induction(self._corpus, np.arange(len(self._corpus)))
        stored = extract_grammar(self._corpus, induction, self._rules, self._run.workers)
        return Grammar(stored, self._languages, self._search)

    def outcomes(self, line: int, node: str | int) -> list[Outcome]:
        """List how the move EXPAND of "stsg" could end at a node, which is a label or a position in preorder."""
        if not isinstance(chain := self._chain, StsgSampler):
            raise UserError(f'Only "stsg" can list the outcomes of a move, and this sampler is "{self._method}".')
        if not (0 <= line < len(self._corpus.kept) and self.derivation(line)):
            raise UserError(f"Line {line} has no derivation. Lines count from 0, and some pairs are left out.")
        labels = [chain.labels[label] for label in chain.data.nodes.row(self._row(line))["label"]]
        if node not in labels[1:] and node not in range(1, len(labels)):
            raise UserError(
                f"Line {line} has no node {node!r} below its root. {suggestion(str(node), set(labels[1:]))}"
            )
        number = labels.index(node, 1) if isinstance(node, str) else node
        found = []
        for span, probability, terms in expand_outcomes(chain, self._row(line), number):
            derivation = cast(Derivation, self.derivation(line))
            factors = [Factor(derivation.rules[each.place], *each[1:]) for each in terms]
            found.append(
                Outcome(derivation.source[slice(*span)], probability, factors, derivation, (line, number, span))
            )
        return found

    def take(self, outcome: Outcome) -> None:
        """End a move with one of its outcomes."""
        line, node, span = outcome._move
        if outcome.derivation not in [each.derivation for each in self.outcomes(line, node)]:
            raise UserError("The derivation has changed since this outcome was listed. List the outcomes again.")
        nodes = cast(StsgSampler, self._chain).data.nodes.row(self._row(line))
        nodes["low"][node], nodes["high"][node] = span
        self._chain.recount()

    def _repr_html_(self) -> str:
        return tabulate(self.trace[-10:] or [self._chain.measure()], "keys", "html", ".5g")
