"""From derivations or word links to the grammar that the decoder gets."""

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from decoder.errors import UserError
from decoder.grammar.rules import joined, taken
from decoder.grammar.store import Grammar
from decoder.kernel.arrays import Ragged
from decoder.kernel.spill import Spill
from decoder.needs import Needs, only_with
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE, TOP
from mtsys.induce.derivations import Derivations, Induction, implied_links
from mtsys.machine.workers import ALONE, Workers
from mtsys.rules.backoff import with_label_backoff
from mtsys.rules.compose import Composition, derivation_extractor
from mtsys.rules.features import LARGE_GRAMMAR, Smoothing, unknown_word_rules, with_features, with_probability
from mtsys.rules.hiero import PhraseLimits, phrase_extractor, with_label_names
from mtsys.rules.itg import itg_rules, with_joining_rules
from mtsys.rules.numbers import NumberCheck
from mtsys.rules.shards import Budget, Counted, Sample, Source, count_in_shards
from mtsys.rules.words import word_rules
from mtsys.settings import Settings

_COMPOSED, _LINKS = only_with("rules", "composed"), only_with("rules", "hiero", "samt", "phrases")
_DERIVATIONS = Needs(
    'rules that are read off derivations: "minimal" or "composed"',
    lambda system: not system.rules.from_links and not system.own_grammars,
)
_FEATURES = Needs('features = "all"', lambda system: system.rules.features == "all" or system.rules.backoff)
_INDUCER = Needs("an inducer", lambda system: system.induce or system.settings.get("derivations"))


class RuleSettings(Settings):
    rules: Literal["minimal", "composed", "hiero", "samt", "phrases"] = Field(
        default="minimal", description="The decoder gets rules of this kind."
    )
    compose: Annotated[int, _COMPOSED] = Field(
        default=3, ge=1, le=8, description="Join up to this many minimal rules into one."
    )
    spmt: Annotated[int, _COMPOSED] = Field(
        default=5,
        ge=0,
        le=20,
        description="An SPMT rule has a source phrase of up to this many words. With 0 there are no such rules.",
    )
    unary: Annotated[Literal["keep", "compose"], _DERIVATIONS] = Field(
        default="compose",
        description='`"compose"` joins a rule whose source is a lone variable with the rule below it. `"keep"` leaves '
        "it to the decoder.",
    )
    widen: Annotated[int, _DERIVATIONS] = Field(
        default=0,
        ge=0,
        le=10,
        description="Also give each rule with up to this many adjacent unaligned source words at each edge.",
    )
    pool: Annotated[bool, _DERIVATIONS, only_with("induce", "stsg")] = Field(
        default=False,
        description="Count GHKM's derivations, from which the chains start, as one more sample.",
    )
    max_phrase: Annotated[int, _LINKS] = Field(
        default=10, ge=1, le=30, description="Cut rules from phrase pairs of up to this many words on each side."
    )
    loose: Annotated[int, _LINKS] = Field(
        default=1,
        ge=0,
        le=10,
        description="A phrase pair may take in this many unaligned words at each edge. Chiang's take in none.",
    )
    backoff: bool = Field(
        default=False,
        description="Add a copy of each rule whose variables match any label. `LabelBackoff` counts those variables.",
    )
    smoothing: Annotated[Smoothing, _FEATURES] = Field(
        default="kneser-ney", description="Smooth the rule counts in this way."
    )
    features: Literal["all", "probability"] = Field(
        default="all",
        description='`"probability"` gives a rule just `RuleProbability`, its share of its left-hand side\'s counts.',
    )
    max_scope: Annotated[int, _COMPOSED] = Field(
        default=3,
        ge=0,
        description="A composed or SPMT rule may have this many variable boundaries that no word pins down (Hopkins "
        "and Langmead 2010). With 0 there is no limit.",
    )
    rule_links: Annotated[Literal["start", "induced", "samples"], _INDUCER] = Field(
        default="start",
        description='SPMT, `widen` and the lexical weights read the inducer\'s first links (`"start"`) or its last '
        '(`"induced"`). `"samples"` cuts each sample\'s rules with its own links.',
    )
    word_rules: Annotated[bool, _FEATURES] = Field(
        default=True,
        description="Add a rule for each source word that the aligner linked, and that would have none of its own.",
    )
    kept_share: float = Field(
        default=0.0,
        ge=0,
        description="A grammar that pools several samples loses its least useful rules, until it has this many for "
        "each rule of an average sample. With 0 it keeps all.",
    )
    max_rules: int = Field(
        default=9_000_000,
        ge=0,
        description="A grammar with more rules than this loses its least useful ones. With 0 there is no limit.",
    )

    @property
    def from_links(self) -> bool:
        return self.rules in ("hiero", "samt", "phrases")

    @property
    def budget(self) -> Budget:
        return Budget(self.kept_share, self.max_rules)


def _sample(derivations: Derivations, corpus: Corpus, settings: RuleSettings) -> Sample:
    assert corpus.links
    return Sample(
        derivations.nodes, implied_links(derivations, corpus) if settings.rule_links == "samples" else corpus.links
    )


def count_derivation_rules(
    corpus: Corpus, induction: Induction, settings: RuleSettings, workers: Workers = ALONE
) -> Counted:
    """Count the rules of an inducer's derivations, as their mean over the samples."""
    composed_of, max_phrase = (settings.compose, settings.spmt) if settings.rules == "composed" else (1, 0)
    limits = Composition(composed_of, max_phrase, settings.unary == "keep", settings.widen, settings.max_scope)
    start = [induction.heuristic] if settings.pool and induction.heuristic else []
    sampled = list(induction.samples)
    samples = [_sample(each, corpus, settings) for each in (*sampled, *start)]
    source = Source(partial(derivation_extractor, limits, 1 / len(samples)), samples)
    return count_in_shards(corpus, source, sampled[-1].labels, workers, settings.budget)


def _count_phrase_rules(
    corpus: Corpus, induction: Induction | None, settings: RuleSettings, workers: Workers
) -> Counted:
    limits = PhraseLimits(settings.max_phrase, settings.loose, settings.rules != "phrases")
    labels, nodes = [], Ragged(np.zeros(0, NODE), np.zeros(len(corpus) + 1, np.int64))
    if settings.rules == "samt" and corpus.trees:
        labels, nodes = corpus.trees.labels, corpus.trees.nodes
    assert corpus.links
    samples = [Sample(nodes, corpus.links)]
    if induction and settings.rule_links == "samples":
        samples = [Sample(nodes, implied_links(each, corpus)) for each in induction.samples]
    source = Source(partial(phrase_extractor, limits, len(labels), 1 / len(samples)), samples)
    counted = count_in_shards(corpus, source, [], workers, settings.budget)
    return counted._replace(rules=with_label_names(counted.rules, labels))


def extract_grammar(
    corpus: Corpus, induction: Induction | None, settings: RuleSettings, workers: Workers = ALONE
) -> Grammar:
    """Extract and score a corpus's rules, and compile them into a grammar.

    Rules from links use the inducer's links if there is an inducer, and otherwise the corpus's. An inducer that
    estimates a grammar of its own has the last of those as its minimal rules.
    """
    aligned = corpus
    if induction and (settings.from_links or settings.rule_links != "start"):
        corpus = corpus.with_links(induction.links)
    if induction and induction.grammars and settings.rules == "minimal":
        rules, marginals = Counted(itg_rules(induction.grammars[-1], corpus), None)
    elif induction and not settings.from_links:
        rules, marginals = count_derivation_rules(corpus, induction, settings, workers)
    else:
        rules, marginals = _count_phrase_rules(corpus, induction, settings, workers)
    if not len(rules):
        raise UserError("No rule could be extracted. Check that the word alignment has links.")
    unknown = unknown_word_rules(rules, corpus)
    spill = Spill(workers.folder)
    if settings.features == "probability":
        rules = with_probability(rules, marginals)
    else:
        rules = with_features(rules, corpus, settings.smoothing, {}, workers, marginals)
    del marginals  # which are large
    numbers = NumberCheck.of(corpus)
    if (inventing := numbers.inventing(rules)).any():
        rules = joined([rules], spill, ~inventing)
    if settings.word_rules and settings.features == "all" and aligned.links:
        usual_labels = {label: features.get("TargetGivenSource", 0.0) for label, features in unknown.items()}
        if len(words := word_rules(rules, aligned, usual_labels)):
            numbers = numbers if aligned is corpus else NumberCheck.of(aligned)
            rules = joined([rules, taken(words, np.flatnonzero(~numbers.inventing(words)))], spill)
    if settings.rules == "phrases":
        rules = with_joining_rules(rules, spill)
    if settings.backoff:
        rules = with_label_backoff(rules, corpus, settings.smoothing)
    return Grammar.compile(rules, unknown, TOP, spill=spill, by_source=len(rules) >= LARGE_GRAMMAR)
