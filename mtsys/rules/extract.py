"""From derivations to the grammar that the decoder gets."""

from functools import partial
from typing import Literal

from pydantic import Field

from decoder.grammar.store import Grammar
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import TOP
from mtsys.induce.derivations import Induction
from mtsys.rules.compose import Composition, Scratch, extract_from_derivations
from mtsys.rules.counter import RuleCounts
from mtsys.rules.features import Smoothing, unknown_word_rules, with_features
from mtsys.settings import Settings


class RuleSettings(Settings):
    rules: Literal["minimal", "composed"] = "minimal"
    compose: int = Field(4, ge=1, le=8)
    spmt: int = Field(5, ge=0, le=20)
    unary: Literal["keep", "compose"] = "keep"
    smoothing: Smoothing = "kneser-ney"


def extract_grammar(corpus: Corpus, induction: Induction, settings: RuleSettings) -> Grammar:
    max_rules, max_phrase = (settings.compose, settings.spmt) if settings.rules == "composed" else (1, 0)
    limits, counts = Composition(max_rules, max_phrase, settings.unary == "keep"), RuleCounts(corpus)
    for sample in induction.samples:
        scratch = Scratch.of(sample.nodes)
        counts.add(partial(extract_from_derivations, sample.nodes, limits, 1 / len(induction.samples), scratch))
    rules = counts.rules(induction.samples[-1].labels)
    del counts  # its hash table is as large as the features
    rules = with_features(rules, corpus, settings.smoothing)
    return Grammar.compile(rules, unknown_word_rules(rules, corpus), TOP)
