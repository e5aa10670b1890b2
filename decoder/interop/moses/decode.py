"""Runs a Moses chart model. The sentence is wrapped in markers, which the model's own glue grammar consumes."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.decode import Decoder
from decoder.forest.forest import Forest
from decoder.grammar.rules import Rule, Rules, joined, tabulate
from decoder.grammar.spelling import SOURCE_MARKERS
from decoder.grammar.store import Grammar
from decoder.interop.marked import MarkedDecoder
from decoder.interop.moses.config import Config
from decoder.interop.moses.features import PENALTIES, RULE_PENALTY, SRILM, UNKNOWN_PENALTY, WORD_PENALTY
from decoder.interop.moses.limits import glue_rules, span_limits, table_limits, within_table_limits
from decoder.interop.moses.rule_table import LOWEST_SCORE, MosesTable, first_factor, log_score, read_table, unary_rules
from decoder.interop.reading import Symbols
from decoder.io.tokens import Tokens
from decoder.kernel.arrays import Array
from decoder.lm.load import load_language_model, load_like_srilm
from decoder.lm.provider import BEGIN, LanguageModel
from decoder.search.options import BUILT_IN_FEATURES, LM, LM_OOV
from decoder.search.settings import SearchSettings

log = logging.getLogger(__name__)

_DEFAULT_POP_LIMIT = 1000  # Moses'
# With the next three, the mean model score is about that of Moses. docs/benchmarks.md says how near it comes.
_POPS = 4  # times its pop limit
_FIRST_PASS = 0.15  # likewise
_LABEL_BEAM = 2.0
_POPS_A_SPLIT = 75
_DIGIT = re.compile("[0-9]")  # [drop-unknown] spares a word that has one
_DROPPED = " dropped"  # stands for any such word that is in no rule


def _language_model(config: Config, encoding: str) -> LanguageModel:
    """Load the language model that moses.ini names. Moses' KENLM ignores `order`."""
    path = config.file(config.lm.arguments["path"])
    if config.lm.kind == SRILM:
        return load_like_srilm(path, encoding, config.lm.whole_number("order", 0), LOWEST_SCORE / math.log(10))
    return load_language_model(path, encoding)


def _unknown_labels(config: Config, encoding: str) -> dict[str, float]:
    """Return the score of a copied word under each label that it may take, in the order of their last lines."""
    labels: dict[str, float] = {}
    for path in map(config.file, config.lines("unknown-lhs")[:1]):
        lines = Tokens.read(path, encoding, "Correct it.")
        lines.check(lines.rows.lengths != 2, "expected a label and a probability")
        scores = lines.between(lines.rows.starts[1:] - 1, lines.rows.starts[1:]).map(log_score, np.float64)
        for row, score in enumerate(scores.tolist()):
            label = lines.words(row)[0]
            labels[label] = max(score, labels.pop(label, score))
    return labels or {"X": LOWEST_SCORE}


def _weights(config: Config) -> dict[str, float]:
    """Return the weights of all features but the language model, by Moses' names."""
    weights = {f"{table.name}_{n}": weight for table in config.tables for n, weight in enumerate(table.weights)}
    weights |= {feature.name: feature.weights[0] for feature in config.of_kind(*PENALTIES)}
    for feature in config.of_kind(*PENALTIES):
        if feature.name in BUILT_IN_FEATURES:
            raise feature.line.refusal(f"mtsys has its own feature named {feature.name}", "Rename this one")
    return weights


def _penalties(config: Config, unknown: float, words: int) -> dict[str, float]:
    """Return the values of the penalty features in a rule for an unknown word."""
    values = {UNKNOWN_PENALTY: unknown, WORD_PENALTY: -float(words), RULE_PENALTY: 1.0}
    return {feature.name: values[feature.kind] for feature in config.of_kind(*PENALTIES)}


def _with_penalties(rules: Rules, config: Config) -> Rules:
    columns = {feature.name: -rules.target.sums(rules.target.items >= 0) for feature in config.of_kind(WORD_PENALTY)}
    columns |= {feature.name: np.ones(len(rules)) for feature in config.of_kind(RULE_PENALTY)}
    features = np.column_stack([rules.features, *columns.values()]).astype(np.float32)
    return replace(rules, feature_names=[*rules.feature_names, *columns], features=features)


def _with_deletions(rules: Rules, label: int, penalties: dict[str, float]) -> Rules:
    """Add a rule that drops each word that has neither a rule of its own nor a digit."""
    words = [*rules.source_words, _DROPPED]
    first_symbols = rules.source.items[rules.source.starts[:-1]]
    covered = set(first_symbols[rules.source.lengths == 1].tolist())
    deletions = [
        Rule(label, [number], [], penalties)
        for number, word in enumerate(words)
        if number not in covered and not _DIGIT.search(word) and word not in SOURCE_MARKERS.values()
    ]
    return joined([replace(rules, source_words=words), tabulate(deletions, words, rules.target_words, rules.labels)])


def _unary_depth(config: Config, tables: Sequence[MosesTable], grammar: Grammar) -> int:
    """Return how many unary rules may apply in a row.

    Moses never applies a rule whose source side is a lone variable. A model that mtsys exported relies on them.
    """
    if config.written_by_mtsys:
        chain = grammar.longest_unary_chain()
        return SearchSettings.unary_depth if chain is None else chain
    for feature, table in zip(config.tables, tables, strict=True):
        if len(lines := table.lines[unary_rules(table.rules)]):
            message = "%s: unary rules, which Moses never applies: %d, the first on line %d."
            log.warning(message, config.file(feature.arguments["path"]), len(lines), lines[0])
    return 0


def _search_settings(config: Config, changes: dict[str, Any], **model: Any) -> SearchSettings:
    theirs = next(iter(config.numbers("cube-pruning-pop-limit")), _DEFAULT_POP_LIMIT)
    copy_known_words = config.truth("always-create-direct-transopt")
    if copy_known_words and config.truth("drop-unknown"):
        raise config.lines("drop-unknown")[0].refusal("mtsys cannot join this with [always-create-direct-transopt]")
    settings = SearchSettings(label_beam=_LABEL_BEAM, copy_known_words=copy_known_words, **model)
    if changes.get("pop_limit") is None:
        settings = settings.changed(pop_limit=round(_POPS * theirs), first_pass=round(_FIRST_PASS * theirs))
    settings = settings.changed(**changes)
    # The split limit prunes the model's glue too, so it must grow for more pops to mend those errors.
    even_pops = settings.pop_limit // 2 if settings.first_pass else settings.pop_limit
    splits = settings.pop_limit and max(settings.split_limit, even_pops // _POPS_A_SPLIT)
    return settings.changed(split_limit=splits)


class MosesDecoder(MarkedDecoder):
    def __init__(self, path: Path, encoding: str = "utf-8", **changes: Any) -> None:
        """Read the model that a moses.ini describes. `changes` override search settings, unless they are None."""
        config = Config(path, encoding)
        names = Symbols()
        self._lm_feature = config.lm
        self._delimiter = config.factor_delimiter
        self._dropping = config.truth("drop-unknown") and not changes.get("unknown")
        weights = _weights(config)
        limits = table_limits(config)
        self._reported = list(weights)
        lm_weights = [config.lm.weights[0] * math.log(10), *config.lm.weights[1:]]
        weights |= zip((BUILT_IN_FEATURES[LM], BUILT_IN_FEATURES[LM_OOV]), lm_weights, strict=False)
        lm = _language_model(config, encoding)
        marker = names.source[SOURCE_MARKERS[BEGIN]]
        unknown = {names.labels[label]: score for label, score in _unknown_labels(config, encoding).items()}
        tables = [
            read_table(config.file(table.arguments["path"]), names, table.name, table.size, encoding, self._delimiter)
            for table in config.tables
        ]
        rules = _with_penalties(names.pooled([table.rules for table in tables]), config)
        owners = np.repeat(np.arange(len(tables)), [len(table.rules) for table in tables])
        overridden = changes.get("max_span") is not None
        span, self.marked_span = span_limits(config, rules, owners, glue_rules(rules, marker), overridden)
        rules, limit = within_table_limits(rules, owners, limits, lm, weights)
        if self._dropping:  # Moses gives a dropped word only the last of the labels
            rules = _with_deletions(rules, list(unknown)[-1], _penalties(config, LOWEST_SCORE, words=0))
        copied = 0 if changes.get("unknown") == "drop" else 1
        grammar = Grammar.compile(rules, {label: _penalties(config, score, copied) for label, score in unknown.items()})
        depth = changes.get("unary_depth") or _unary_depth(config, tables, grammar)
        settings = _search_settings(config, changes, max_span=span, rule_limit=limit, unary_depth=depth)
        super().__init__(grammar, lm, weights, settings)

    def named(self, features: Array) -> dict[str, float]:
        values = super().named(features)
        lm = self._lm_feature
        named = {lm.name: float(features[LM]) * math.log(10)}
        if lm.truth("oov-feature"):
            named[f"{lm.name}_1"] = float(features[LM_OOV])
        return named | {name: values.get(name, 0.0) for name in self._reported}

    def _as_source_word(self, word: str) -> str:
        word = first_factor(word, self._delimiter)
        return _DROPPED if self._dropping and word not in self.source_ids and not _DIGIT.search(word) else word

    def _search(self, words: Sequence[str], beam: float) -> Forest:
        """Search with the model's glue.

        Where that cannot cover the sentence, or there is none, the decoder's own stands in at no cost.
        """
        words = list(map(self._as_source_word, words))
        return self._search_marked(words, beam) or replace(Decoder._search(self, words, beam), unparsed=True)
