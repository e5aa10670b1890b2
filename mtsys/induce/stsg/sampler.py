"""The model's settings and base distributions, around the compiled moves."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from mtsys.align.aligner import AlignerSettings
from mtsys.align.alignment import Alignment
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction, implied_links
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.inducer import Run
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.chain import ChainSettings, run_chains
from mtsys.induce.sampling.grammar import Concentration, GrammarSampler, Moves, Probability, run_moves
from mtsys.induce.sampling.posterior import run_pooled_chains
from mtsys.induce.sampling.rule import PRODUCTION, Data, Scratch
from mtsys.induce.stsg.by_type import Block, batches_of, sweep_types
from mtsys.induce.stsg.model import log_geometric_length, log_uniform_productions
from mtsys.induce.stsg.moves import sweep
from mtsys.induce.stsg.outcomes import Outcomes
from mtsys.trees.binarise import parents_of


class StsgSettings(GhkmSettings, ChainSettings):
    alpha: Concentration = Field(default="sample", description="This is the Dirichlet process's concentration.")
    p_child: Probability = Field(
        default="sample", description="A node's number of children is geometric from 1, with this parameter."
    )
    p_expand: Probability = Field(
        default="sample", description="A node of a fragment is expanded with this probability."
    )
    p_term: Probability = Field(
        default="sample", description="A rule's number of source words is geometric from 0, with this parameter."
    )
    base: Literal["uniform", "informed"] = Field(
        default="informed",
        description='The `"informed"` base distribution draws a fragment from the treebank\'s PCFG, and source words '
        'as Model 1 would. The paper\'s is `"uniform"`.',
    )
    swap: bool = Field(default=True, description="Use SWAP as well as EXPAND.")
    by_type: bool = Field(default=False, description="Add moves by type, and pool the samples of all chains.")

    def aligner(self, usual: AlignerSettings) -> AlignerSettings | None:
        return usual if self.base == "informed" else None

    @property
    def pools_chains(self) -> bool:
        return self.by_type


def _productions(nodes: Ragged, target: Ragged) -> tuple[Array, Array]:
    """Return each node's production, with its probability in the treebank's PCFG, and its number of children."""
    items = nodes.items
    parents = parents_of(nodes.items)
    children = np.flatnonzero(parents >= 0)
    children = children[np.argsort(parents[children], kind="stable")]
    fan_out = np.bincount(parents[children], minlength=len(items)).astype(np.int32)
    words = np.where(fan_out, 0, 1 + target.items[target.starts[nodes.owners] + items["start"]])
    productions = np.zeros(len(items), PRODUCTION)
    productions["parent"] = np.arange(len(items)) - parents
    seeds = hash_rows(Ragged(items["label"].copy(), np.arange(len(items) + 1)), words)
    productions["code"] = hash_rows(Ragged.cut(items["label"][children], fan_out), seeds)
    _, which, counts = np.unique(productions["code"], return_inverse=True, return_counts=True)
    productions["log_prob"] = np.log(counts[which] / np.bincount(items["label"])[items["label"]])
    return productions, fan_out


class StsgSampler(GrammarSampler):
    """A chain over the source spans of fixed target trees."""

    def __init__(
        self,
        corpus: Corpus,
        start: Derivations,
        settings: StsgSettings,
        alignment: Alignment | None = None,
        jobs: int = 1,
    ) -> None:
        self._settings = settings
        self._corpus = corpus
        hyperparameters = settings.model_dump(include={"alpha", "p_child", "p_expand", "p_term"})
        nodes = Ragged(start.nodes.items.copy(), start.nodes.starts)
        productions, self._fan_out = _productions(nodes, corpus.target.sentences)
        data = Data.of(nodes, productions, corpus.source.sentences)
        if settings.base == "informed":
            del hyperparameters["p_child"]  # the PCFG decides the number of children
            assert alignment
            translation, null = alignment.cell_probabilities(0)
            data = data._replace(translation=translation, null=null)
        self._batches = batches_of(data) if settings.by_type else None
        super().__init__(data, start.labels, hyperparameters, jobs)

    def make_base(self) -> Base:
        """Set up equation 3 for the current hyperparameters. The informed base keeps the treebank's productions."""
        if self._settings.base == "uniform":
            labels = int(np.count_nonzero(np.bincount(self.data.nodes.items["label"])))
            self.data.productions.items["log_prob"] = log_uniform_productions(
                self._fan_out, self.values["p_child"], labels, len(self._corpus.target.words)
            )
        log_length = partial(log_geometric_length, self.values["p_term"])
        return Base.of(self._corpus.source, self.values["p_expand"], log_length)

    def moves(self, rng: Array) -> Moves:
        """Return the kernel that applies EXPAND and SWAP."""
        work = Scratch.of(self.data), Outcomes.of(self.data, rng)
        return partial(sweep, self.data, self.base, *work, self._settings.swap)

    def sweep(self, sentences: Array, rng: Array) -> float:
        """Apply EXPAND and SWAP to these sentences, and then any moves by type. Return the change in the log joint."""
        model, change = run_moves(self.moves(rng), self.restaurants(), sentences)
        if self._batches is not None:
            batches = self._batches.keep(np.isin(self._batches.items["sentence"], sentences, kind="table"))
            work = Scratch.of(self.data), Outcomes.of(self.data, rng), Block.of(batches)
            moves = partial(sweep_types, self.data, self.base, *work, batches)
            _, change_by_type = run_moves(moves, model, np.random.default_rng(rng).permutation(batches.rows))
            change += change_by_type
        return change


def induce_stsg(corpus: Corpus, settings: StsgSettings, run: Run) -> Induction:
    """Run the chains, which start from the GHKM derivations as in section 5."""
    start = frontier_derivations(corpus, settings)

    def new_sampler(_: np.random.Generator) -> StsgSampler:
        return StsgSampler(corpus, start, settings, run.alignment, run.workers.jobs)

    samples: Sequence[Derivations]
    if settings.pools_chains:
        _, samples, traces = run_pooled_chains(new_sampler, len(corpus), settings, run)
    else:
        samples, traces = run_chains(new_sampler, len(corpus), settings, run)
    return Induction(samples, implied_links(samples[-1], corpus), traces, start)
