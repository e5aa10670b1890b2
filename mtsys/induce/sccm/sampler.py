"""The model's settings, starting state and hyperparameters, around the compiled moves."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import kernel
from decoder.kernel.stack import items_of, with_room
from decoder.needs import only_with
from mtsys.align.aligner import AlignerSettings
from mtsys.align.alignment import Alignment
from mtsys.corpus.links import also_in
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction
from mtsys.induce.inducer import ClassCount, Run, WordClasses
from mtsys.induce.itg.trees import derivations_of, room_for_trees
from mtsys.induce.sampling.chain import ChainSettings, Iterations, run_chains
from mtsys.induce.sampling.draws import new_rng
from mtsys.induce.sampling.grammar import Concentration, Probability
from mtsys.induce.sampling.pitman_yor import PitmanYor, log_partition, log_seating, reseated
from mtsys.induce.sampling.posterior import run_pooled_chains
from mtsys.induce.sampling.slice import sample_concentration, sample_probability
from mtsys.induce.sccm.attach import with_attached_words
from mtsys.induce.sccm.bispans import KINDS, Bispans, TaggedText, list_bispans
from mtsys.induce.sccm.guide import sure_links, weigh_leaves
from mtsys.induce.sccm.links import mean_links, tree_links
from mtsys.induce.sccm.model import CONSTITUENT, DISTITUENT, Counts
from mtsys.induce.sccm.moves import ACCEPTED, CHANGE, BlockWork, draw_starting_trees, sweep
from mtsys.trees.classes import induce_classes, target_tags

_STRENGTH_PRIOR = 10.0, 10.0  # the paper's Gamma(10, 0.1), as a shape and a scale
_COLUMNS = "distituent", "constituent"
_TAUS = "word_tau", "tag_tau", "context_tau"
_STARTING_VALUES = {"discount": 0.5, "strength": 100.0, "tau": 0.1}
_UNSEEN_LOG_BASE = -30.0  # stands in for the base distribution when seating the start, or merging shards


class SccmSettings(ChainSettings):
    iterations: Iterations = 20
    discount: Probability = Field(
        default="sample", description="This is the Pitman-Yor discount, d. Its prior is Beta(1, 1)."
    )
    strength: Concentration = Field(
        default="sample",
        description="This is the Pitman-Yor strength, θ. Its prior is a Gamma of shape 10 and rate 0.1.",
    )
    tau: Concentration = Field(
        default="sample",
        description="This is the Dirichlet prior, which the paper does not give. Sampling gives each of the six "
        "distributions its own, under Gamma(1, 1).",
    )
    left_boundary: int = Field(
        default=2,
        ge=0,
        le=10,
        description="A yield's left boundary has this many tokens on each side, as in the paper's Figure 2.",
    )
    right_boundary: int = Field(
        default=1, ge=0, le=10, description="A yield's right boundary has this many tokens on each side."
    )
    classes: WordClasses = "tags"
    class_count: ClassCount = 12
    contexts: Literal["tags", "words"] = Field(
        default="tags", description='A bispan\'s context is the `"tags"` or the `"words"` just outside it.'
    )
    non_itg: Literal["whole", "split"] = Field(
        default="whole",
        description='A piece whose links allow no binary split stays `"whole"`, as one leaf, or is `"split"` into the '
        "largest phrase pairs inside it.",
    )
    lone_words: Annotated[Literal["unlinked", "sibling"], only_with("links", "last")] = Field(
        default="unlinked",
        description='With `"sibling"`, a word that is paired with nothing keeps its starting link to the leaf that is '
        "its sibling.",
    )
    guide: bool = Field(
        default=False,
        description="Prune only by links whose posterior is above 0.9, and give each leaf a prior from the aligner's "
        "posterior and word tables.",
    )
    links: Literal["last", "mean", "posterior"] = Field(
        default="last",
        description='Take links from the leaves of the `"last"` sample, or from the `"mean"` of all chains and the '
        'aligner. `"posterior"` then also attaches unlinked words to their neighbours, as people do when they align.',
    )

    def aligner(self, usual: AlignerSettings) -> AlignerSettings | None:
        return usual

    @property
    def pools_chains(self) -> bool:
        return self.links != "last"

    @property
    def uses_tags(self) -> bool:
        return self.classes == "tags"


@kernel
def _list_constituents(rows: Ragged, trees: Ragged, constituents: Array) -> None:
    found = 0
    for sentence in range(len(rows.starts) - 1):
        bispans = items_of(rows, sentence)
        tree = items_of(trees, sentence)
        for node in range(tree[0].size):
            constituents[found] = bispans[tree[node].label]
            found += 1


@kernel
def _move_across(
    constituents: Array, dishes: Array, tables: Array, yields: Array, by_yield: Array, by_outcome: Array
) -> None:
    """Move the constituents out of the distituents' counts. `dishes` are their yields, each with so many `tables`."""
    for bispan in constituents:
        for counts in (by_yield[bispan.dish], by_outcome[bispan.context]):
            counts[DISTITUENT] -= 1
            counts[CONSTITUENT] += 1
    for number, dish in enumerate(dishes):
        for side in range(2):
            boundary = yields[dish].boundaries[side]
            by_outcome[boundary, CONSTITUENT] += tables[number]
            by_outcome[boundary, DISTITUENT] -= by_yield[dish, DISTITUENT] == 0


@kernel
def _tally(counts: Array, kinds: Array, histograms: Array) -> None:
    """Count, by kind and column, how many outcomes have each count."""
    for outcome in range(len(counts)):
        for column in range(2):
            histograms[kinds[outcome], column, counts[outcome, column]] += 1


def _log_dirichlet(by_count: Array) -> Callable[[float], float]:
    """Return the draws' log probability as a function of τ, given how many outcomes have each count."""
    histogram = [(size, int(by_count[size])) for size in np.flatnonzero(by_count).tolist() if size]
    outcomes = int(by_count.sum())
    total = sum(size * many for size, many in histogram)

    def log_probability(tau: float) -> float:
        seen = sum(many * (math.lgamma(size + tau) - math.lgamma(tau)) for size, many in histogram)
        return seen + math.lgamma(tau * outcomes) - math.lgamma(tau * outcomes + total) if total else 0.0

    return log_probability


class _Swept(NamedTuple):
    restaurant: PitmanYor
    accepted: float  # proposals


class SccmSampler:
    """A chain over each pair's binary tree, and over the seating of the constituents."""

    def __init__(self, corpus: Corpus, data: Bispans, settings: SccmSettings, random: np.random.Generator) -> None:
        assert corpus.links
        self.data = data
        self.trees = room_for_trees(corpus)
        self._longest = int(max(data.rows.items[edge].max(initial=0) for edge in ("source_end", "target_end")))
        self._free = [name for name in _STARTING_VALUES if getattr(settings, name) == "sample"]
        given = _STARTING_VALUES | settings.model_dump(include=set(_STARTING_VALUES) - set(self._free))
        names = {"discount": "discount", "strength": "strength", **dict.fromkeys(_TAUS, "tau")}
        self.values = {f"{column}_{name}": float(given[key]) for column in _COLUMNS for name, key in names.items()}
        self._split_pieces = settings.non_itg == "split"
        draw_starting_trees(data.rows, corpus.links, self.trees, self.work(new_rng(random)))
        # The counts if every bispan were a distituent.
        self._all_yields = np.bincount(data.rows.items["dish"], minlength=len(data.yields)).astype(np.int32)
        self._all_outcomes = np.bincount(data.rows.items["context"], minlength=len(data.kinds)).astype(np.int32)
        self._all_outcomes += np.bincount(data.yields["boundaries"].ravel(), minlength=len(data.kinds))
        self._yields, self._outcomes = (np.zeros((len(each), 2), np.int32) for each in (data.yields, data.kinds))
        self._restaurant = PitmanYor.of(*self._process(CONSTITUENT))
        self._swept: dict[int, _Swept] = {}  # by each shard's first sentence
        self._acceptance = 0.0

    def _process(self, column: int) -> tuple[float, float]:
        """Return d and θ for the constituents or the distituents."""
        return self.values[f"{_COLUMNS[column]}_discount"], self.values[f"{_COLUMNS[column]}_strength"]

    def work(self, rng: Array) -> BlockWork:
        """Make the scratch space for one sweep."""
        return BlockWork.of(self._longest, rng, self._split_pieces)

    def counts(self) -> Counts:
        """Return a copy of the counts, which a sweep is free to change."""
        restaurant = PitmanYor.of(*self._process(CONSTITUENT), self._restaurant.seating)
        process = PitmanYor.of(*self._process(DISTITUENT)).process
        process.customers = len(self.data.rows.items) - restaurant.process.customers
        process.tables = self._by_size.sum()
        tau = np.array([[self.values[f"{column}_{name}"] for column in _COLUMNS] for name in _TAUS])
        tables = [process.tables, restaurant.process.tables]
        customers = [process.customers, restaurant.process.customers]
        totals = np.array([tables, tables, customers])  # a table draws both boundaries, and a customer a context
        all_tau = tau * self._by_count.sum(axis=2)
        return Counts(restaurant, process, self._yields.copy(), self._outcomes.copy(), totals, tau, all_tau)

    def sweep(self, sentences: Array, rng: Array) -> float:
        """Propose a new tree for each of these sentences, and return the change in the log joint."""
        done = np.zeros(3)
        counts, _ = with_room(
            (self.counts(), self.work(rng)),
            lambda space: sweep(self.data, self.trees, *space, sentences, True, done),
        )
        if len(sentences):
            self._swept[int(sentences[0])] = _Swept(counts.restaurant, float(done[ACCEPTED]))
        return float(done[CHANGE])

    def outcome(self, sentences: Array) -> tuple[Array, dict[int, _Swept]]:
        return self.trees.take(sentences).items, {int(first): self._swept[int(first)] for first in sentences[:1]}

    def adopt(self, sentences: Array, outcome: tuple[Array, dict[int, _Swept]]) -> None:
        nodes, swept = outcome
        self.trees.put(sentences, nodes)
        self._swept |= swept

    def recount(self) -> None:
        """Count the bispans again. Of several shards' seatings, keep one and bring it into line with those counts."""
        old = self._restaurant
        rows = self.data.rows
        if self._swept:
            old = self._swept[min(self._swept)].restaurant
            accepted = sum(each.accepted for each in self._swept.values())
            self._acceptance = accepted / max(int(np.count_nonzero(rows.lengths)), 1)
            self._swept = {}
        constituents = np.empty(self.trees.items["size"][self.trees.starts[:-1]].sum(), rows.items.dtype)
        _list_constituents(rows, self.trees, constituents)
        self._log_prior = constituents["log_prior"].sum(dtype=np.float64)
        self._dishes, customers = np.unique(constituents["dish"], return_counts=True)
        keys = hash_rows(Ragged(self._dishes, np.arange(len(customers) + 1)))
        self._restaurant = reseated(old, keys, customers.astype(np.int32), np.full(len(keys), _UNSEEN_LOG_BASE))
        self._count_outcomes(constituents)

    def _count_outcomes(self, constituents: Array) -> None:
        """Start with every bispan a distituent, and move the constituents across."""
        self._yields[:, DISTITUENT] = self._all_yields
        self._yields[:, CONSTITUENT] = 0
        self._outcomes[:, DISTITUENT] = self._all_outcomes
        self._outcomes[:, CONSTITUENT] = 0
        tables = self._restaurant.dishes.used["tables"].copy()
        _move_across(constituents, self._dishes, tables, self.data.yields, self._yields, self._outcomes)
        self._by_size = np.bincount(self._yields[:, DISTITUENT], minlength=1)  # of the distituents' tables
        self._by_size[0] = 0
        self._by_count = np.zeros((len(KINDS), 2, self._outcomes.max(initial=0) + 1), np.int64)
        _tally(self._outcomes, self.data.kinds, self._by_count)

    def _log_seating(self, column: int) -> Callable[[float, float], float]:
        if column == CONSTITUENT:
            return log_seating(self._restaurant)
        by_size = self._by_size
        return log_partition(by_size, int(by_size.sum()), int(by_size @ np.arange(len(by_size))))

    def _log_outcomes(self, column: int) -> dict[str, Callable[[float], float]]:
        """Return the log probability of each kind of outcome as a function of its τ, by that τ's name."""
        return {f"{_COLUMNS[column]}_{_TAUS[kind]}": _log_dirichlet(self._by_count[kind, column]) for kind in KINDS}

    def _resample_process(self, column: int, random: np.random.Generator) -> None:
        seating = self._log_seating(column)
        discount, strength = self._process(column)
        if "discount" in self._free:
            discount = sample_probability(lambda value: seating(value, strength), discount, random)
        if "strength" in self._free:
            strength = sample_concentration(partial(seating, discount), strength, random, *_STRENGTH_PRIOR)
        self.values |= {f"{_COLUMNS[column]}_discount": discount, f"{_COLUMNS[column]}_strength": strength}

    def resample_hyperparameters(self, random: np.random.Generator) -> None:
        """Slice-sample d, θ and each τ, as in section 5.1."""
        for column in (DISTITUENT, CONSTITUENT):
            self._resample_process(column, random)
            for name, log_probability in self._log_outcomes(column).items() if "tau" in self._free else ():
                self.values[name] = sample_concentration(log_probability, self.values[name], random, 1.0, 1.0)

    def measure(self) -> dict[str, float]:
        """Return the figures for the trace. `log_prob` is formula 2, with the seating and the leaves' priors.

        The distributions are integrated out, so the product is grouped by counts and not by bispans. Each table draws a
        middle. Each column then has its Pitman-Yor seating, and its Dirichlet draws of boundaries and contexts.
        The leaves' priors are all 1 unless the setting `guide` is on.
        """
        log_middle = self.data.yields["log_middle"]
        tables = self._restaurant.dishes.used["tables"]
        log_prob = log_middle[self._yields[:, DISTITUENT] > 0].sum(dtype=np.float64)
        log_prob += (log_middle[self._dishes].astype(np.float64) * tables).sum()
        for column in (DISTITUENT, CONSTITUENT):
            log_prob += self._log_seating(column)(*self._process(column))
            log_prob += sum(each(self.values[name]) for name, each in self._log_outcomes(column).items())
        log_prob += self._log_prior
        return {"log_prob": float(log_prob), "rule_types": len(tables), "acceptance": self._acceptance, **self.values}

    def derivations(self) -> Derivations:
        return derivations_of(self.trees)

    def state(self) -> dict[str, Any]:
        dishes, bins = self._restaurant.seating
        return {"nodes": self.trees.items, "dishes": dishes, "bins": bins, "hyperparameters": self.values}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.trees.items[:] = state["nodes"]
        self.values = dict(state["hyperparameters"])
        self._restaurant = PitmanYor.of(*self._process(CONSTITUENT), (state["dishes"], state["bins"]))


def considered_bispans(corpus: Corpus, links: Ragged, settings: SccmSettings) -> Bispans:
    """Tag both sides, and list the bispans that none of the links leaves."""
    given = (corpus.source_tags, target_tags(corpus)) if settings.classes == "tags" else (None, None)
    source, target = (
        TaggedText.of(text, tags or induce_classes(text, settings.class_count), settings.contexts == "words")
        for text, tags in zip((corpus.source, corpus.target), given, strict=True)
    )
    return list_bispans(corpus, links, (source, target), (settings.left_boundary, settings.right_boundary))


def pruned_bispans(corpus: Corpus, alignment: Alignment, settings: SccmSettings) -> Bispans:
    """List the bispans that agree with the intersected alignment (section 5.1), or with its sure links if guided."""
    assert corpus.links
    intersected = alignment.links("intersection")
    pruning = intersected.keep(also_in(intersected, corpus.links))  # section 5.1
    data = considered_bispans(corpus, sure_links(pruning, alignment) if settings.guide else pruning, settings)
    if settings.guide:
        weigh_leaves(data.rows, alignment)
    return data


def induce_sccm(corpus: Corpus, settings: SccmSettings, run: Run) -> Induction:
    """Run the chains, and read word links off their trees."""
    assert run.alignment
    data = pruned_bispans(corpus, run.alignment, settings)
    start = partial(SccmSampler, corpus, data, settings)
    samples: Sequence[Derivations]
    if not settings.pools_chains:
        samples, traces = run_chains(start, len(corpus), settings, run)
        return Induction(samples, tree_links(samples[-1], corpus, settings.lone_words == "sibling"), traces)
    samples, pooled, traces = run_pooled_chains(start, len(corpus), settings, run)
    links = mean_links(pooled, corpus, run.alignment.posteriors)
    if settings.links == "posterior":
        links = with_attached_words(links, pooled, corpus)
    return Induction(samples, links, traces)
