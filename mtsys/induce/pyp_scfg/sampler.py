"""The model's settings, starting state and hyperparameters, around the compiled toggle."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import kernel
from decoder.kernel.stack import items_of, with_room
from decoder.needs import only_with
from mtsys.align.aligner import AlignerSettings
from mtsys.align.alignment import Alignment
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Derivations, Induction, implied_links
from mtsys.induce.inducer import Run
from mtsys.induce.pyp_scfg.model import Base, log_source_pattern
from mtsys.induce.pyp_scfg.one_sided import sweep
from mtsys.induce.pyp_scfg.rule import RuleLayout, Side, lay_out, place_words, whole_rule
from mtsys.induce.pyp_scfg.toggle import OUTCOMES, ToggleWork
from mtsys.induce.pyp_scfg.trees import derivations_of, links_within_rules, starting_trees
from mtsys.induce.sampling.census import take_census
from mtsys.induce.sampling.chain import ChainSettings, Iterations, run_chains
from mtsys.induce.sampling.grammar import Concentration, Probability
from mtsys.induce.sampling.pitman_yor import PitmanYor, log_seating, reseated
from mtsys.induce.sampling.posterior import link_shares, links_above, run_pooled_chains
from mtsys.induce.sampling.slice import sample_concentration, sample_probability

# With a large discount the data says little about the strength, and a smaller shape would pull it to 0.
_STRENGTH_SHAPE = 1.0
_STARTING_VALUES = {"discount": 0.5, "strength": 100.0, "phi": 0.5}
_FEWEST_WORDS = {"finest": 1, "long": 2}  # on each side of a starting constituent
_LEAST_POSTERIOR = 0.4  # the share of samples in which two linked words are in one rule
_TYPE = record(
    key=np.uint64, log_base=np.float64, count=np.int32, source_words=np.int32, variables=np.int32, target_words=np.int32
)


class PypSettings(ChainSettings):
    iterations: Iterations = 50
    start: Literal["strong", "weak"] = Field(
        default="strong",
        description='`"strong"` starts from the corpus\'s links, and `"weak"` from those of plain Model 1.',
    )
    discount: Probability = Field(default="sample", description="This is the Pitman-Yor process's discount, d.")
    strength: Concentration = Field(default="sample", description="This is the Pitman-Yor process's strength, θ.")
    phi: Probability = Field(
        default="sample",
        description="This is ϕ. In the base distribution, each of a rule's n source symbols is a word with "
        "probability ϕ^n.",
    )
    lambda0: float = Field(
        default=1.0,
        gt=0,
        le=100,
        description="Add this to a rule's mean number of target words. The paper gives no value.",
    )
    lexicon: Annotated[Literal["start", "model1"], only_with("start", "strong")] = Field(
        default="start",
        description='The base distribution has the word tables of the aligner (`"start"`) or of plain `"model1"`.',
    )
    whole_from: int = Field(
        default=10, ge=0, description="A pair with this many copies starts as one rule. With 0, none does."
    )
    links: Literal["all", "likely", "posterior"] = Field(
        default="likely",
        description='`"all"` links every source word of a rule to every target word. `"likely"` keeps a link if it is '
        'the best for one of its words, and beats leaving both unaligned. `"posterior"` pools the '
        "samples of all chains.",
    )
    start_rules: Literal["finest", "long"] = Field(
        default="finest",
        description='`"finest"` starts with a constituent for every phrase pair with links at its edges. `"long"` '
        "takes only those with two words or more on each side, and leaves the rest to the chain.",
    )
    empty_sides: bool = Field(
        default=False,
        description="Let a rule have nothing on one side. Otherwise unaligned words belong to larger rules.",
    )

    def aligner(self, usual: AlignerSettings) -> AlignerSettings | None:
        return usual.model1() if self.start == "weak" or self.lexicon == "model1" else usual

    @property
    def pools_chains(self) -> bool:
        return self.links == "posterior"


@kernel
def _list_rules(
    nodes: Ragged, sides: tuple[Side, Side], base: Base, layout: RuleLayout, first: int, end: int, uses: Array
) -> int:
    """List each use of a rule in the sentences from `first` up to `end`, and return how many there are."""
    found = 0
    for sentence in range(first, end):
        tree = items_of(nodes, sentence)
        place_words(layout, tree)
        for node in range(tree[0].size):
            lay_out(layout, sides, sentence, tree, node)
            use = uses[found]
            use.key, use.log_base, use.source_words, use.variables, use.target_words = whole_rule(layout, base)
            use.count = 1
            found += 1
    return found


class PypSampler:
    """A chain over each pair's constituents, and over the seating of their rules."""

    def __init__(
        self, corpus: Corpus, alignment: Alignment, start: Ragged, settings: PypSettings, jobs: int = 1
    ) -> None:
        self._longest = corpus.longest
        self._jobs = jobs
        self._corpus = corpus
        self._lambda0 = settings.lambda0
        self._empty_sides = settings.empty_sides
        given = settings.model_dump(include=set(_STARTING_VALUES))
        self._free = [name for name, value in given.items() if value == "sample"]
        self.values = {
            name: _STARTING_VALUES[name] if name in self._free else float(value) for name, value in given.items()
        }
        source, target = corpus.source.sentences, corpus.target.sentences
        self.sides = Side(source, *alignment.cell_probabilities(0)), Side(target, *alignment.cell_probabilities(1))

        # One toggle at a time cannot undo a split that all copies of a pair share, so frequent pairs may start whole.
        _, which, copies = np.unique(hash_rows(target, hash_rows(source)), return_inverse=True, return_counts=True)
        start = start.keep(copies[which][start.owners] < (settings.whole_from or np.inf))
        self.nodes = starting_trees(corpus, start, _FEWEST_WORDS[settings.start_rules], settings.empty_sides)
        self.base = self._make_base()
        self.types = np.zeros(0, _TYPE)
        self.model = PitmanYor.of(self.values["discount"], self.values["strength"])
        self._swept: dict[int, PitmanYor] = {}

    def _make_base(self) -> Base:
        vocabularies = len(self._corpus.source.words), len(self._corpus.target.words)
        return Base.of(self.values["phi"], self._lambda0, vocabularies, self._longest)

    def restaurant(self) -> PitmanYor:
        """Return a copy of the restaurant, which a sweep is free to change."""
        return PitmanYor.of(self.values["discount"], self.values["strength"], self.model.seating)

    def work(self, rng: Array) -> ToggleWork:
        """Make the scratch space for one sweep."""
        weights, cumulative = np.zeros((2, OUTCOMES))
        return ToggleWork(RuleLayout.of(self._longest), weights, cumulative, rng, np.zeros(1), self._empty_sides)

    def sweep(self, sentences: Array, rng: Array) -> float:
        """Toggle the bispans of these sentences, and return the change in the log joint."""
        work = self.work(rng)
        done = np.zeros(2, np.int64)
        model = with_room(
            self.restaurant(), lambda model: sweep(self.nodes, self.sides, self.base, work, model, sentences, done)
        )
        if len(sentences):
            self._swept[int(sentences[0])] = model
        return float(work.change[0])

    def outcome(self, sentences: Array) -> tuple[Array, dict[int, PitmanYor]]:
        return self.nodes.take(sentences).items, {int(first): self._swept[int(first)] for first in sentences[:1]}

    def adopt(self, sentences: Array, outcome: tuple[Array, dict[int, PitmanYor]]) -> None:
        nodes, swept = outcome
        self.nodes.put(sentences, nodes)
        self._swept |= swept

    def _uses_in(self, sentences: slice) -> Array:
        uses = np.empty(len(self.nodes.part(sentences).items), _TYPE)
        layout = RuleLayout.of(self._longest)
        return uses[: _list_rules(self.nodes, self.sides, self.base, layout, sentences.start, sentences.stop, uses)]

    def recount(self) -> None:
        """Count the rules again. Of several shards' seatings, keep one and bring it into line with those counts."""
        old = self._swept[min(self._swept)] if self._swept else self.model
        self._swept = {}
        self.types = take_census(self._uses_in, self.nodes.rows, self.types, self._jobs)
        self.model = reseated(old, self.types["key"], self.types["count"], self.types["log_base"])

    def resample_hyperparameters(self, random: np.random.Generator) -> None:
        """Slice-sample d, θ and ϕ, as in section 5.2."""
        values = self.values
        seating = log_seating(self.model)
        types = self.types
        tables = self.model.dishes.used["tables"]
        if "discount" in self._free:
            values["discount"] = sample_probability(
                lambda d: seating(d, values["strength"]), values["discount"], random
            )
        if "strength" in self._free:
            values["strength"] = sample_concentration(
                lambda s: seating(values["discount"], s), values["strength"], random, _STRENGTH_SHAPE
            )
        if "phi" in self._free:
            shapes, which = np.unique(
                types["source_words"].astype(np.int64) << 32 | types["variables"], return_inverse=True
            )
            draws = np.bincount(which, tables)
            words = shapes >> 32
            variables = shapes & 0xFFFFFFFF
            values["phi"] = sample_probability(
                lambda p: float((draws * log_source_pattern(words, variables, p)).sum()), values["phi"], random
            )
            self.base = self._make_base()
            self.recount()

    def measure(self) -> dict[str, float]:
        """Return the figures for one line of the trace. The log joint is the seating's, with G0 once for each table."""
        types = self.types
        tables = self.model.dishes.used["tables"]
        log_prob = log_seating(self.model)(self.values["discount"], self.values["strength"])
        log_prob += (tables * types["log_base"]).sum()
        return {"log_prob": float(log_prob), "rule_types": len(types), "tables": int(tables.sum()), **self.values}

    def derivations(self) -> Derivations:
        return derivations_of(self.nodes)

    def state(self) -> dict[str, Any]:
        dishes, bins = self.model.seating
        return {"nodes": self.nodes.items, "dishes": dishes, "bins": bins, "hyperparameters": self.values}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.nodes.items[:] = state["nodes"]
        self.values = dict(state["hyperparameters"])
        self.base = self._make_base()
        self.model = PitmanYor.of(self.values["discount"], self.values["strength"], (state["dishes"], state["bins"]))


def induce_pyp_scfg(corpus: Corpus, settings: PypSettings, run: Run) -> Induction:
    """Run the chains from the starting links, and read word links off their samples."""
    assert corpus.links and run.alignment
    alignment = run.alignment
    start = alignment.links() if settings.start == "weak" else corpus.links
    new_sampler = partial(PypSampler, corpus, alignment, start, settings, run.workers.jobs)
    if settings.pools_chains:
        samples, pooled, traces = run_pooled_chains(lambda _: new_sampler(), len(corpus), settings, run)
        shares = link_shares(implied_links(sample, corpus) for sample in pooled)
        return Induction(samples, links_above(shares, _LEAST_POSTERIOR), traces)
    first = new_sampler()  # kept, since its own trees have the one-sided rules
    unused = [first]
    samples, traces = run_chains(lambda _: unused.pop() if unused else new_sampler(), len(corpus), settings, run)
    links = links_within_rules(first.nodes, corpus)
    return Induction(samples, alignment.likeliest(links) if settings.links == "likely" else links, traces)
