"""What the STSG and U-tree samplers share: derivations, and one Dirichlet process per label over their rules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from decoder.kernel.arrays import Array, record
from decoder.kernel.jit import kernel
from decoder.kernel.stack import with_room
from mtsys.induce.derivations import Derivations, starts_rule
from mtsys.induce.sampling.base import Base
from mtsys.induce.sampling.census import take_census
from mtsys.induce.sampling.dirichlet_process import log_joint
from mtsys.induce.sampling.restaurant import Restaurants
from mtsys.induce.sampling.rule import Data, Scratch, pair_at, rule_at
from mtsys.induce.sampling.slice import sample_concentration, sample_probability

Concentration = Annotated[float, Field(ge=1e-6, le=1e12)] | Literal["sample"]
Probability = Annotated[float, Field(gt=0, lt=1)] | Literal["sample"]

_STARTING_ALPHA = 1000.0
_STARTING_PROBABILITY = 0.5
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
_PROGRESS = record(visits=np.int64, change=np.float64)

Progress = Any  # a record: how many visits a sweep has finished, and the change in the log joint so far
Moves = Callable[[Restaurants, Array, Progress], None]  # a kernel, over what it is to visit in order


def new_progress() -> Progress:
    """Make the record in which a sweep notes how far it has come."""
    return np.zeros(1, _PROGRESS).view(np.recarray)[0]


def run_moves(moves: Moves, model: Restaurants, order: Array) -> tuple[Restaurants, float]:
    """Make the moves. Return the restaurants, which may have had to grow, and the change in the log joint."""
    progress = new_progress()
    model = with_room(model, lambda roomy: moves(roomy, order, progress))
    return model, float(progress.change)


@kernel
def _list_rules(data: Data, base: Base, scratch: Scratch, rules: Array) -> int:
    """List each use of a rule with a count of 1, and return how many there are."""
    found = 0
    for sentence in range(len(data.nodes.starts) - 1):
        pair = pair_at(data, sentence)
        for node in range(len(pair.tree)):
            if starts_rule(pair.tree[node]):
                dish, tree, terminals = rule_at(pair, base, scratch, node)
                rule = rules[found]
                rule.key = dish.key
                rule.label = dish.label
                rule.log_base = dish.log_base
                rule.terminals = terminals
                rule.nodes = tree.nodes
                rule.variables = tree.variables
                rule.words = tree.words
                rule.count = 1
                found += 1
    return found


def _coin_flips(types: Array, name: str) -> Callable[[float], Array]:
    """Return the log of the factors p and 1 - p in each rule's P0, as a function of the hyperparameter p."""
    phrases = types["nodes"] - types["words"]
    children = types["nodes"] + types["variables"] - 1
    heads, tails = {
        "p_child": (phrases, children - phrases),
        "p_expand": (types["nodes"] - 1, types["variables"]),
        "p_term": (1, types["terminals"]),
    }[name]
    return lambda p: heads * math.log(p) + tails * math.log1p(-p)


class GrammarSampler(ABC):
    """The state of a chain over derivations. Each of the two models adds its base distribution and its moves."""

    def __init__(self, data: Data, labels: list[str], hyperparameters: Mapping[str, float | str], jobs: int) -> None:
        self.data = data
        self.labels = labels
        self._jobs = jobs
        self._types = np.zeros(0, _TYPE)
        self._free = [name for name, value in hyperparameters.items() if value == "sample"]
        self.values = {
            name: (_STARTING_ALPHA if name == "alpha" else _STARTING_PROBABILITY)
            if name in self._free
            else float(value)
            for name, value in hyperparameters.items()
        }
        self.base = self.make_base()

    @abstractmethod
    def make_base(self) -> Base:
        """Set up P0 for the current hyperparameters and derivations, and bring `data.productions` up to date."""

    @abstractmethod
    def moves(self, rng: Array) -> Moves:
        """Return the kernel that sweeps some sentences, with scratch space of its own."""

    def uses_in(self, sentences: slice) -> Array:
        """Return a record for each use of a rule in these sentences, in preorder."""
        data = self.data.part(sentences)
        uses = np.empty(len(data.nodes.items), _TYPE)
        return uses[: _list_rules(data, self.base, Scratch.of(data), uses)]

    def recount(self) -> None:
        """Take the rules' counts from the derivations."""
        self._types = take_census(self.uses_in, self.data.nodes.rows, self._types, self._jobs)

    def restaurants(self) -> Restaurants:
        """Seat the counted rules in new restaurants, which a sweep is free to change."""
        types = self._types
        return Restaurants.of(types["key"], types["label"], types["count"], len(self.labels), self.values["alpha"])

    def sweep(self, sentences: Array, rng: Array) -> float:
        """Make the moves on these sentences, and return the change in the log joint."""
        _, change = run_moves(self.moves(rng), self.restaurants(), sentences)
        return change

    def outcome(self, sentences: Array) -> Any:
        return self.data.nodes.take(sentences).items, self.data.productions.take(sentences).items

    def adopt(self, sentences: Array, outcome: Any) -> None:
        nodes, productions = outcome
        self.data.nodes.put(sentences, nodes)
        self.data.productions.put(sentences, productions)

    def _log_joint(self) -> Callable[[Array, float], float]:
        """Return the log joint as a function of the rules' log P0 and of α."""
        counts = self._types["count"].copy()
        return partial(log_joint, counts, np.bincount(self._types["label"], counts))

    def _resample_probability(self, name: str, log_bases: Array, random: np.random.Generator) -> Array:
        """Slice-sample one parameter of P0, and return the rules' log P0 under its new value."""
        joint = self._log_joint()
        flips = _coin_flips(self._types, name)
        alpha = self.values["alpha"]
        rest = log_bases - flips(self.values[name])
        self.values[name] = sample_probability(lambda p: joint(rest + flips(p), alpha), self.values[name], random)
        return rest + flips(self.values[name])

    def resample_hyperparameters(self, random: np.random.Generator) -> None:
        """Slice-sample each hyperparameter that the settings leave free."""
        log_bases = self._types["log_base"].copy()
        for name in self._free:
            if name == "alpha":
                self.values[name] = sample_concentration(
                    partial(self._log_joint(), log_bases), self.values[name], random
                )
            else:
                log_bases = self._resample_probability(name, log_bases, random)
        if self._free:
            self.base = self.make_base()
            self._types["log_base"] = log_bases

    def measure(self) -> dict[str, float]:
        """Return the figures for one line of the trace."""
        log_prob = self._log_joint()(self._types["log_base"].copy(), self.values["alpha"])
        frontier = int(self._types["count"].sum())
        return {"log_prob": log_prob, "rule_types": len(self._types), "frontier_nodes": frontier, **self.values}

    def derivations(self) -> Derivations:
        return Derivations(self.labels, self.data.nodes)

    def state(self) -> dict[str, Any]:
        return {"nodes": self.data.nodes.items, "hyperparameters": self.values}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.data.nodes.items[:] = state["nodes"]
        self.values = dict(state["hyperparameters"])
        self.base = self.make_base()
