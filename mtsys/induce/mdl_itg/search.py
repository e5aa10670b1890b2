"""The model's settings, and its iterations: change the grammar's structure, then estimate its probabilities."""

import json
import logging
import math
import time
from itertools import count, islice
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from decoder.io.files import Format, atomic, write_lines
from decoder.kernel.arrays import Array, Ragged
from decoder.needs import only_with
from mtsys.align.aligner import AlignerSettings
from mtsys.corpus.links import linked_tokens
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction, Trace
from mtsys.induce.inducer import TRACE_FILE, InducerSettings, Run
from mtsys.induce.itg.trees import derivations_of, leaf_links, room_for_trees
from mtsys.induce.mdl_itg.biparse import Parses, biparse
from mtsys.induce.mdl_itg.chunk import with_chunks, word_pair_rules
from mtsys.induce.mdl_itg.model import data_bits, parameter_bits, structure_bits
from mtsys.induce.mdl_itg.rule_set import (
    FIRST_BITERMINAL,
    RULE,
    HashedText,
    ItgTable,
    Sides,
    as_itg,
    rules_at,
)
from mtsys.induce.mdl_itg.segment import SplitSearch, segment
from mtsys.machine.progress import track

log = logging.getLogger(__name__)

_FORMAT = Format("itg-checkpoint", 1)
_LEAST_USES = 1e-4  # under maximum likelihood, a rule below this is dropped
_WARM_UP_STEPS = 3
_LINK_USES = 0.01  # of a word pair in the starting grammar, for each link; a sentence pair has 1
_RECURRING_USES = 1.5  # expected; a rule with fewer has only memorised a piece of one pair
_FINAL_BEAM = 20
_LONGEST_CONSTITUENT = 7

Figures = dict[str, float]  # for a line of the trace
_SEGMENT = only_with("search", "segment")


class MdlSettings(InducerSettings):
    iterations: int = Field(
        default=7, ge=0, description="Change the rules and estimate their probabilities this many times."
    )
    search: Literal["segment", "chunk"] = Field(
        default="segment",
        description='`"segment"` splits long rules. `"chunk"` joins short ones, and is the paper\'s baseline.',
    )
    passes: Annotated[int, _SEGMENT] = Field(
        default=1,
        ge=0,
        description="Each iteration makes this many passes over the biaffixes. With 0 it goes on while any gains.",
    )
    em_iterations: int = Field(default=1, ge=1, description="Each iteration takes this many EM steps.")
    beam: int = Field(default=100, ge=0, description="Keep this many bispans of each size, or all if 0.")
    weighted: Annotated[bool, _SEGMENT] = Field(
        default=True, description="Count a rule's likelihood ratio once for each use of the rule."
    )
    empty_sides: Annotated[Literal["none", "target", "both"], _SEGMENT] = Field(
        default="none", description="This says which sides may be empty in a piece that splitting makes."
    )
    guide: Annotated[bool, _SEGMENT] = Field(
        default=True, description="Split a rule only between the word links of its first occurrence."
    )
    word_pairs: Annotated[bool, _SEGMENT] = Field(
        default=True, description="Also start with a rule for each two linked words, at a hundredth of their count."
    )
    biaffixes: Annotated[Literal["recurring", "all"], _SEGMENT] = Field(
        default="recurring", description='Try the `"recurring"` biaffixes, or `"all"`, even those that occur just once.'
    )
    parameter_prior: Annotated[bool, _SEGMENT] = Field(
        default=False,
        description="Count the Dirichlet prior's term in the trace's `model_bits`. The search stays the same.",
    )
    chunk_from: Annotated[Literal["model1", "co-occurrence"], only_with("search", "chunk")] = Field(
        default="model1",
        description='Chunking starts from the word pairs that `"model1"` links. With `"co-occurrence"` it starts from '
        "all that share a sentence pair, after three more EM steps.",
    )
    keep: Literal["rules", "constituents"] = Field(
        default="rules", description='`"constituents"` adds a last iteration, whose grammar has rules of every size.'
    )

    def aligner(self, usual: AlignerSettings) -> AlignerSettings | None:
        return usual.model1() if self.search == "chunk" and self.chunk_from == "model1" else None


def sentence_pair_rules(corpus: Corpus, word_pairs: bool = False) -> Array:
    """Make section 3's starting grammar, which has a rule for each sentence pair.

    With `word_pairs`, add one for each two linked words, since splitting never isolates a word that is at no edge.
    """
    source, target = corpus.source.sentences, corpus.target.sentences
    pairs = [rules_at(source.starts[:-1], source.lengths, target.starts[:-1], target.lengths, 1.0)]
    if word_pairs and corpus.links:
        sources, targets = linked_tokens(corpus.links, source, target)
        pairs.append(rules_at(sources, 1, targets, 1, _LINK_USES))
    return np.concatenate([np.zeros(FIRST_BITERMINAL, RULE), *pairs], dtype=RULE)


def normalised(sides: Sides, rules: Array) -> ItgTable:
    """Make a table of the rules, with probabilities that add up to 1."""
    table = ItgTable.of(sides, rules)
    table.rules.used["probability"] /= table.rules.used["probability"].sum()
    return table


def _linked_range(corpus: Corpus) -> tuple[Array, Array]:
    """Find the first and the last target word that each source word is linked to, or else positions outside."""
    assert corpus.links
    source, target = corpus.source.sentences, corpus.target.sentences
    first = np.full(len(source.items), len(target.items))
    last = np.full(len(source.items), -1)
    np.minimum.at(first, *linked_tokens(corpus.links, source, target))
    np.maximum.at(last, *linked_tokens(corpus.links, source, target))
    return first, last


class ItgSearch:
    """The state of the search: a grammar, and each pair's best tree under it."""

    def __init__(self, corpus: Corpus, settings: MdlSettings, run: Run) -> None:
        self._corpus = corpus
        self._settings = settings
        self._jobs = run.workers.jobs
        self._chunking = settings.search == "chunk"
        self.sides = (HashedText.of(corpus.source.sentences), HashedText.of(corpus.target.sentences))
        self.trees = room_for_trees(corpus)
        linked = _linked_range(corpus) if settings.guide else (np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._search = SplitSearch(
            fewest_sources=int(settings.empty_sides != "both"),
            fewest_targets=int(settings.empty_sides == "none"),
            weighted=settings.weighted,
            linked=linked,
            every_biaffix=settings.biaffixes == "all",
        )
        if self._chunking:
            start = word_pair_rules(corpus, run.alignment.links() if run.alignment else None)
        else:
            start = sentence_pair_rules(corpus, settings.word_pairs)
        self.table = normalised(self.sides, start)

    def start(self) -> Figures:
        """Estimate the starting grammar. Co-occurrence says too little to chunk by, so it gets more steps of EM."""
        if self._chunking and self._settings.chunk_from == "co-occurrence":
            for _ in range(_WARM_UP_STEPS):
                self._em_step(self._settings.beam, with_prior=False)
        return self._estimate()

    def iterate(self) -> Figures:
        """Run section 4's two phases: change the structure, and then estimate the probabilities."""
        if self._chunking:
            self.table = normalised(self.sides, with_chunks(self.table, self.sides, self.trees))
        else:
            self._segment()
        return self._estimate()

    def keep_constituents(self) -> Figures:
        """Parse down to single words with the rules that recur, and make a rule of every likely constituent.

        The shortest grammar has one way to derive a pair, and new sentences need the pieces of all the other ways.
        """
        rules = self.table.rules.used[FIRST_BITERMINAL:]
        recurring = rules[rules["uses"] >= _RECURRING_USES]
        recurring["probability"] = recurring["uses"]
        words = word_pair_rules(self._corpus, self._corpus.links)
        self.table = normalised(self.sides, np.concatenate([words, recurring], dtype=RULE))
        self._em_step(_FINAL_BEAM, with_prior=False)
        parses = biparse(self.table, self.sides, _FINAL_BEAM, self.trees, self._jobs, _LONGEST_CONSTITUENT)
        structural = np.zeros(FIRST_BITERMINAL, RULE)
        structural["probability"] = structural["uses"] = parses.counts[:FIRST_BITERMINAL]
        model_bits = structure_bits(self.table.rules.used, self.sides)
        self.table = normalised(self.sides, np.concatenate([structural, parses.constituents], dtype=RULE))
        return self._figures(model_bits, parses)

    def _segment(self) -> None:
        for _ in islice(count(), self._settings.passes or None):
            self.table, biaffixes = segment(self.table, self.sides, self._search)
            if not biaffixes:
                break

    def _em_step(self, beam: int, with_prior: bool) -> Parses:
        """Take one step of EM. As in section 4, the Dirichlet prior with parameter 2 adds one to each count."""
        parses = biparse(self.table, self.sides, beam, self.trees, self._jobs)
        rules = self.table.rules.used
        if parses.counts.any():
            rules["uses"] = parses.counts
            if with_prior:
                rules["probability"] = np.where(rules["probability"] > 0, parses.counts + 1, 0)
            else:
                rules["probability"] = np.where(parses.counts < _LEAST_USES, 0, parses.counts)
            self.table = normalised(self.sides, rules)
        return parses

    def _estimate(self) -> Figures:
        """Run EM, and return the description length as of its last expectation."""
        for _ in range(self._settings.em_iterations):
            model_bits = structure_bits(self.table.rules.used, self.sides)
            if self._settings.parameter_prior and not self._chunking:
                model_bits += parameter_bits(self.table.rules.used)
            parses = self._em_step(self._settings.beam, with_prior=not self._chunking)
        return self._figures(model_bits, parses)

    def _figures(self, model_bits: float, parses: Parses) -> Figures:
        """Return the figures for the trace, among them section 2.2's DL(Φ, D) = DL(Φ) + DL(D | Φ)."""
        parsed = parses.log_probs > -np.inf
        corpus_bits = data_bits(parses.log_probs[parsed])
        return {
            "log_prob": -(model_bits + corpus_bits) * math.log(2),
            "rule_types": int((self.table.rules.used["probability"] > 0).sum()),
            "description_length": model_bits + corpus_bits,
            "model_bits": model_bits,
            "data_bits": corpus_bits,
            "unparsed": int((~parsed).sum()),
        }


def induce_mdl_itg(corpus: Corpus, settings: MdlSettings, run: Run) -> Induction:
    """Run the search, and keep each iteration's grammar, which is also a checkpoint.

    Iteration 0 estimates the starting grammar, and is reported only if there is no other.
    """
    state = ItgSearch(corpus, settings, run)
    steps = {"iteration0": state.start} | {f"iteration{n + 1}": state.iterate for n in range(settings.iterations)}
    if settings.keep == "constituents":
        steps[f"constituents{settings.iterations}"] = state.keep_constituents
    trace: Trace = []
    grammars = []
    lengths = []
    for iteration, (name, step) in enumerate(track(steps.items(), "Inducing", len(steps))):
        folder = run.folder / name
        began = time.process_time()
        if not folder.exists():
            line = {"iteration": iteration, **step(), "cpu_seconds": round(time.process_time() - began, 4)}
            with atomic(folder) as scratch:
                _FORMAT.save(scratch, {"line": line, "rules": state.table.rules.used, "trees": state.trees.items})
        saved = _FORMAT.load(folder)
        state.table = ItgTable.of(state.sides, saved["rules"])
        state.trees = Ragged(saved["trees"], state.trees.starts)
        lengths.append(saved["line"]["description_length"])
        if iteration or len(steps) == 1:
            trace.append({**saved["line"], "bits_saved": lengths[max(iteration - 1, 0)] - lengths[iteration]})
            grammars.append(as_itg(state.sides, saved["rules"]))
            write_lines(run.folder / TRACE_FILE, map(json.dumps, trace))
    if trace[-1]["unparsed"]:
        log.warning("Pairs that the beam lost, and that the last iteration did not count: %d.", trace[-1]["unparsed"])
    derivations = derivations_of(state.trees)
    return Induction([derivations], leaf_links(derivations, corpus), [trace], grammars=grammars)
