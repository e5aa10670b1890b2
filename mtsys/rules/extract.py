"""From derivations to the grammar that the decoder gets."""

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from decoder.grammar.rules import Rules
from decoder.grammar.store import Grammar
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import TOP
from mtsys.induce.derivations import Derivations, Induction
from mtsys.rules.compose import Composition, Scratch, extract_from_derivations
from mtsys.rules.counter import RuleCounts
from mtsys.rules.features import Smoothing, unknown_word_rules, with_features
from mtsys.settings import Settings


class RuleSettings(Settings):
    rules: Literal["minimal", "composed"] = "minimal"
    compose: int = Field(4, ge=1, le=8)
    spmt: int = Field(5, ge=0, le=20)
    unary: Literal["keep", "compose"] = "compose"
    smoothing: Smoothing = "kneser-ney"
    pool: bool = False


def extract_grammar(corpus: Corpus, induction: Induction, settings: RuleSettings) -> Grammar:
    max_rules, max_phrase = (settings.compose, settings.spmt) if settings.rules == "composed" else (1, 0)
    limits, counts = Composition(max_rules, max_phrase, settings.unary == "keep"), RuleCounts(corpus)

    def count(derivations: Derivations, weight: float) -> Rules:
        counts.add(partial(extract_from_derivations, derivations.nodes, limits, weight, Scratch.of(derivations.nodes)))
        return counts.rules(derivations.labels)

    heuristic = induction.heuristic if settings.pool else None
    share = 0.5 if heuristic else 1.0
    for sample in induction.samples:
        rules = count(sample, share / len(induction.samples))
    origins = {}
    if heuristic:
        before, rules = rules.counts, count(heuristic, share)
        sampled = np.pad(before, (0, len(rules) - len(before)))
        origins = {"OnlySampled": rules.counts == sampled, "OnlyHeuristic": sampled == 0}
    rules = with_features(rules, corpus, settings.smoothing, origins)
    return Grammar.compile(rules, unknown_word_rules(rules, corpus), TOP)
