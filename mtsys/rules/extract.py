"""From derivations or word links to the grammar that the decoder gets."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from decoder.base.arrays import Array, Ragged
from decoder.base.errors import UserError
from decoder.grammar.rules import Rules
from decoder.grammar.store import Grammar
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE, TOP
from mtsys.induce.derivations import Derivations, Induction
from mtsys.rules.backoff import with_label_backoff
from mtsys.rules.compose import Composition, Scratch, extract_from_derivations
from mtsys.rules.counter import RuleCounts
from mtsys.rules.features import Smoothing, unknown_word_rules, with_features
from mtsys.rules.hiero import PhraseLimits, Phrases, extract_hierarchical, with_label_names
from mtsys.settings import Settings


class RuleSettings(Settings):
    rules: Literal["minimal", "composed", "hiero", "samt"] = "minimal"
    compose: int = Field(default=3, ge=1, le=8)
    spmt: int = Field(default=5, ge=0, le=20)
    unary: Literal["keep", "compose"] = "compose"
    widen: int = Field(default=0, ge=0, le=10)
    pool: bool = False
    max_phrase: int = Field(default=10, ge=1, le=30)
    loose: int = Field(default=1, ge=0, le=10)
    backoff: bool = False
    smoothing: Smoothing = "kneser-ney"
    filter: bool = False

    @property
    def from_links(self) -> bool:
        return self.rules in ("hiero", "samt")


def count_derivation_rules(
    corpus: Corpus, induction: Induction, settings: RuleSettings
) -> tuple[Rules, dict[str, Array]]:
    """The rules with their counts, and the features that say where each came from."""
    max_rules, max_phrase = (settings.compose, settings.spmt) if settings.rules == "composed" else (1, 0)
    limits, counts = Composition(max_rules, max_phrase, settings.unary == "keep", settings.widen), RuleCounts(corpus)

    def count(derivations: Derivations, weight: float) -> Rules:
        counts.add(
            partial(
                extract_from_derivations,
                derivations.nodes,
                limits,
                weight,
                Scratch.of(derivations.nodes, corpus.longest),
            )
        )
        return counts.rules(derivations.labels)

    heuristic = induction.heuristic if settings.pool else None
    share = 0.5 if heuristic else 1.0
    for sample in induction.samples:
        rules = count(sample, share / len(induction.samples))
    if not heuristic:
        return rules, {}
    before, rules = rules.counts, count(heuristic, share)
    sampled = np.pad(before, (0, len(rules) - len(before)))
    return rules, {"OnlySampled": rules.counts == sampled, "OnlyHeuristic": sampled == 0}


def _count_phrase_rules(corpus: Corpus, settings: RuleSettings) -> Rules:
    limits, counts = PhraseLimits(settings.max_phrase, settings.loose), RuleCounts(corpus)
    labels, nodes = [], Ragged(np.zeros(0, NODE), np.zeros(len(corpus) + 1, np.int64))
    if settings.rules == "samt" and corpus.trees:
        labels, nodes = corpus.trees.labels, corpus.trees.nodes
    counts.add(partial(extract_hierarchical, nodes, len(labels), limits, Phrases.of(corpus.longest, limits)))
    return with_label_names(counts.rules([]), labels)


def extract_grammar(corpus: Corpus, induction: Induction | None, settings: RuleSettings) -> Grammar:
    """Rules from links use the inducer's links if there is an inducer, and otherwise the corpus's."""
    origins: dict[str, Array] = {}
    if induction and not settings.from_links:
        rules, origins = count_derivation_rules(corpus, induction, settings)
    else:
        corpus = corpus.with_links(induction.links) if induction else corpus
        rules = _count_phrase_rules(corpus, settings)
    if not len(rules):
        raise UserError("No rule could be extracted. Check that the word alignment has links.")
    unknown = unknown_word_rules(rules, corpus)
    rules = with_features(rules, corpus, settings.smoothing, origins)
    if settings.backoff:
        rules = with_label_backoff(rules, corpus, settings.smoothing)
    return Grammar.compile(rules, unknown, TOP)
