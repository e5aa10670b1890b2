"""A grammar from another tool, with what ours are given besides their rules: glue, unknown words and first weights."""

import math
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.grammar.rules import ANY, Rules
from decoder.grammar.store import Grammar
from decoder.interop.cdec_rules import read_rules
from decoder.interop.moses.rule_table import looks_like_moses, read_table
from decoder.interop.reading import Symbols
from decoder.io.lines import name_of
from mtsys.corpus.text import Text
from mtsys.corpus.trees import TOP_NAME

_UNKNOWN_LABELS = 5
_LOG_PROBABILITY = 0.15  # about the weight that ours start at
_COST = re.compile(r"EgivenF\w*|FgivenE\w*|(Max)?Lex[EF]given[EF]|PhraseModel_\d+")  # cdec's negated log10s


def _share_known(words: Collection[str], text: Text) -> float:
    return float(np.array([word in words for word in text.words])[text.sentences.items].mean())


def _unknown_labels(rules: Rules) -> list[int]:
    """List the labels for unknown words: those that the most rules for one word have."""
    is_word = (rules.source.lengths == 1) & (rules.source.items[rules.source.starts[:-1]] >= 0)
    counts = np.bincount(rules.lhs[is_word] if is_word.any() else rules.lhs)
    return [label for label in np.argsort(-counts, kind="stable")[:_UNKNOWN_LABELS].tolist() if counts[label]]


def read_foreign_grammar(path: Path, encoding: str, source: Text) -> Grammar:
    """Read a grammar in cdec's format or Moses'. It must be for the language of `source`."""
    if looks_like_moses(path):
        names = Symbols()
        rules = names.pooled([read_table(path, names, "TranslationModel", encoding=encoding).rules])
    else:
        rules = read_rules([path], encoding)
    if not len(rules):
        raise UserError(f"{name_of(path)} has no rules. Give a grammar in cdec's or Moses' format.")
    known, crossed = (_share_known(set(words), source) for words in (rules.source_words, rules.target_words))
    if not known or crossed > 2 * known:
        advice = "Its sides look swapped" if crossed else "Give one for this corpus, tokenised in the same way"
        raise UserError(f"{name_of(path)} has rules for {known:.0%} of the corpus's source words. {advice}.")
    root = rules.labels.index(TOP_NAME) if TOP_NAME in rules.labels else ANY
    return Grammar.compile(rules, {label: {} for label in _unknown_labels(rules)}, root)


def guessed_weights(grammar: Grammar) -> dict[str, float]:
    """Guess starting weights for a grammar's features.

    A feature that is below 0 in nearly all rules is a log probability, and cdec's costs are known by name.
    """
    rules = grammar.take(np.arange(0, grammar.size, max(grammar.size // 10_000, 1)))
    weights = {}
    for name, values in zip(rules.feature_names, rules.features.T, strict=True):
        if (values < 0).sum() > 10 * (values > 0).sum():
            weights[name] = _LOG_PROBABILITY
        elif _COST.fullmatch(name):
            weights[name] = -_LOG_PROBABILITY * math.log(10)
    return weights
