"""The model's state, hyperparameters and base distributions, around the compiled moves."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from decoder.base.arrays import Array, Ragged, record
from decoder.base.hashing import Index, hash_rows, setdefault
from decoder.base.jit import kernel
from decoder.base.stack import Full, Stack, claim, grown, reserve
from mtsys.align.train import train_aligner
from mtsys.corpus.binarise import parents_of
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction, implied_links, starts_rule
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.inducer import Run
from mtsys.induce.sampling.chain import ChainSettings, run_chain
from mtsys.induce.sampling.restaurant import Restaurants, log_joint
from mtsys.induce.sampling.slice import sample_concentration, sample_probability
from mtsys.induce.stsg.moves import Outcomes, sweep
from mtsys.induce.stsg.rule import PRODUCTION, WHOLE, Base, Data, Scratch, pair_at, rule_at

Probability = Annotated[float, Field(gt=0, lt=1)] | Literal["sample"]

_STARTING_VALUES = {"alpha": 1000.0, "p_child": 0.5, "p_expand": 0.5, "p_term": 0.5}
_TYPE = record(
    key=np.uint64,
    log_base=np.float64,
    count=np.int32,
    label=np.int32,
    nodes=np.int32,
    variables=np.int32,
    words=np.int32,
    terminals=np.int32,
)


class StsgSettings(GhkmSettings, ChainSettings):
    alpha: Annotated[float, Field(gt=0, le=1e12)] | Literal["sample"] = "sample"
    p_child: Probability = "sample"
    p_expand: Probability = "sample"
    p_term: Probability = "sample"
    base: Literal["uniform", "informed"] = "informed"
    swap: bool = True
    samples: int = Field(20, ge=1)


@kernel
def _census(data: Data, base: Base, scratch: Scratch, numbers: Index, types: Stack) -> None:
    for sentence in range(len(data.nodes.starts) - 1):
        pair = pair_at(data, sentence)
        for node in range(len(pair.tree)):
            if starts_rule(pair.tree[node]):
                (dish, terminals), fresh = rule_at(pair, base, scratch, node), reserve(types, 1)
                number = setdefault(numbers, dish.key, fresh)
                rule, part = types.items[number], scratch.parts[WHOLE]
                if number == fresh:
                    claim(types, 1)
                    rule.key, rule.label, rule.log_base, rule.terminals = dish.key, dish.label, dish.log_base, terminals
                    rule.nodes, rule.variables, rule.words = part.nodes, part.variables, part.words
                rule.count += 1


def _coin_flips(types: Array) -> dict[str, tuple[Array, Array]]:
    """For each probability p, the powers of p and of 1 - p in each rule's base probability."""
    phrases, children = types["nodes"] - types["words"], types["nodes"] + types["variables"] - 1
    return {
        "p_child": (phrases, children - phrases),
        "p_expand": (types["nodes"] - 1, types["variables"]),
        "p_term": (np.ones(len(types)), types["terminals"]),
    }


class StsgSampler:
    def __init__(self, corpus: Corpus, start: Derivations, settings: StsgSettings, jobs: int = 1) -> None:
        self._settings, self._labels, self._corpus = settings, start.labels, corpus
        given = {name: getattr(settings, name) for name in _STARTING_VALUES}
        if settings.base == "informed":
            del given["p_child"]  # the PCFG decides the number of children
        self._free = [name for name, value in given.items() if value == "sample"]
        self._values = {name: _STARTING_VALUES[name] if name in self._free else value for name, value in given.items()}

        source, nodes = corpus.source.sentences, Ragged(start.nodes.items.copy(), start.nodes.starts)
        translation, null = Ragged(np.zeros(0, np.float32), np.zeros_like(source.starts)), np.zeros(0)
        if settings.base == "informed":
            translation, null = train_aligner(corpus.source, corpus.target, jobs=jobs).source_given_target()
        self.data = Data(nodes, Ragged(self._productions(nodes), nodes.starts), source, translation, null)
        self._types = np.zeros(0, _TYPE)
        self._set_base()

    def _productions(self, nodes: Ragged) -> Array:
        items, target, parents = nodes.items, self._corpus.target.sentences, parents_of(nodes.items)
        children = np.flatnonzero(parents >= 0)
        children = children[np.argsort(parents[children], kind="stable")]
        self._fan_out = np.bincount(parents[children], minlength=len(items)).astype(np.int32)
        words = np.where(self._fan_out, 0, 1 + target.items[target.starts[nodes.owners] + items["start"]])
        productions = np.zeros(len(items), PRODUCTION)
        productions["parent"] = np.arange(len(items)) - parents
        seeds = hash_rows(Ragged(items["label"].copy(), np.arange(len(items) + 1)), words)
        productions["code"] = hash_rows(Ragged.cut(items["label"][children], self._fan_out), seeds)
        if self._settings.base == "informed":  # the treebank's own PCFG
            _, which, counts = np.unique(productions["code"], return_inverse=True, return_counts=True)
            productions["log_prob"] = np.log(counts[which] / np.bincount(items["label"])[items["label"]])
        return productions

    def _set_base(self) -> None:
        values, lengths = self._values, np.arange(self.data.source.lengths.max() + 2)
        if self._settings.base == "uniform":
            labels, p_child = np.count_nonzero(np.bincount(self.data.nodes.items["label"])), values["p_child"]
            phrase = math.log(p_child) + (self._fan_out - 1) * math.log1p(-p_child) - self._fan_out * math.log(labels)
            word = -math.log(len(self._corpus.target.words))
            self.data.productions.items["log_prob"] = np.where(self._fan_out, phrase, word)
        self.base = Base(
            expand=math.log(values["p_expand"]),
            stop=math.log1p(-values["p_expand"]),
            length=math.log(values["p_term"]) + lengths * math.log1p(-values["p_term"]),
            factorial=np.cumsum(np.log(np.maximum(lengths, 1))),
            word=-math.log(len(self._corpus.source.words)),
        )

    def recount(self) -> None:
        capacity = max(len(self._types) * 5 // 4, 64)
        while True:
            types = Stack.of(_TYPE, capacity)
            try:
                _census(self.data, self.base, Scratch.of(self.data), Index.of(capacity), types)
                self._types = types.used
                return
            except Full:
                capacity *= 4

    def restaurants(self) -> Restaurants:
        types = self._types
        return Restaurants.of(types["key"], types["label"], types["count"], len(self._labels), self._values["alpha"])

    def sweep(self, sentences: Array, stream: Array) -> float:
        data, model, done = self.data, self.restaurants(), np.zeros(2)
        scratch, outcomes = Scratch.of(data), Outcomes.of(data, stream)
        while True:
            try:
                sweep(data, self.base, model, scratch, outcomes, self._settings.swap, sentences, done)
                return float(done[1])
            except Full:
                model = grown(model)

    def _log_joint(self) -> partial[float]:
        """As a function of the rules' log base probabilities and alpha."""
        counts = self._types["count"].copy()
        return partial(log_joint, counts, np.bincount(self._types["label"], counts))

    def resample_hyperparameters(self, random: np.random.Generator) -> None:
        joint, values, log_bases = self._log_joint(), self._values, self._types["log_base"].copy()
        for name, flips in _coin_flips(self._types).items():
            if name in self._free:
                heads, tails = flips

                def log_flips(p: float, heads: Array = heads, tails: Array = tails) -> Array:
                    return heads * math.log(p) + tails * math.log1p(-p)

                rest = log_bases - log_flips(values[name])
                values[name] = sample_probability(
                    lambda p, rest=rest: joint(rest + log_flips(p), values["alpha"]),  # type: ignore[misc]
                    values[name],
                    random,
                )
                log_bases = rest + log_flips(values[name])
        if "alpha" in self._free:
            values["alpha"] = sample_concentration(partial(joint, log_bases), values["alpha"], random)
        if self._free:
            self._set_base()
            self.recount()

    def measure(self) -> dict[str, float]:
        log_prob = self._log_joint()(self._types["log_base"].copy(), self._values["alpha"])
        return {"log_prob": log_prob, "rule_types": len(self._types), **self._values}

    def derivations(self) -> Derivations:
        return Derivations(self._labels, self.data.nodes)

    def state(self) -> dict[str, Any]:
        return {"nodes": self.data.nodes.items, "hyperparameters": self._values}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.data.nodes.items[:] = state["nodes"]
        self._values = dict(state["hyperparameters"])
        self._set_base()


def induce_stsg(corpus: Corpus, settings: StsgSettings, run: Run) -> Induction:
    start = frontier_derivations(corpus, settings)
    sampler = StsgSampler(corpus, start, settings, run.jobs)
    samples, trace = run_chain(sampler, len(corpus), settings, run)
    return Induction(samples, implied_links(sampler.derivations(), corpus), trace, start)
