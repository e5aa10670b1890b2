"""Runs a Moses chart model. The sentence is wrapped in markers, which the model's own glue grammar consumes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.base.lines import read_lines
from decoder.decode import Decoder
from decoder.grammar.reading import Names
from decoder.grammar.rules import Rule, Rules
from decoder.grammar.spelling import number
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.lm.provider import BEGIN, END
from decoder.moses.config import LANGUAGE_MODELS, PENALTIES, TABLES, Config
from decoder.moses.rule_table import LOWEST_SCORE, SOURCE_MARKERS, log_score, read_table
from decoder.search.options import BUILT_IN_FEATURES, LM
from decoder.search.settings import SearchSettings
from decoder.translation import Translation

_DEFAULT_SPAN, _DEFAULT_POP_LIMIT, _DEFAULT_TABLE_LIMIT = 10, 1000, 20  # Moses'
_MORE_POPS, _LABEL_BEAM = 1.5, 2.0  # with these the search finds as good translations as Moses does at its limit
_POPS_A_SPLIT = 75
_UNKNOWN, _WORDS, _RULES = PENALTIES


def _unknown_labels(config: Config) -> dict[str, float]:
    """The score of a copied word under each label that it may take."""
    labels = {}
    for path in map(config.file, config.values("unknown-lhs")):
        for place, line in enumerate(read_lines(path), 1):
            try:
                if line.strip():
                    label, probability = line.split()
                    labels[label] = log_score(number(probability))
            except ValueError:
                raise UserError(f"{path}, line {place}: expected a label and a probability. Correct it.") from None
    return labels or {"X": LOWEST_SCORE}


def _with_penalties(rules: Rules, config: Config) -> Rules:
    columns = {feature.name: -rules.target.sums(rules.target.items >= 0) for feature in config.of_kind(_WORDS)}
    columns |= {feature.name: np.ones(len(rules)) for feature in config.of_kind(_RULES)}
    features = np.column_stack([rules.features, *columns.values()]).astype(np.float32)
    return replace(rules, feature_names=[*rules.feature_names, *columns], features=features)


class MosesDecoder(Decoder):
    longest = Decoder.longest - len(SOURCE_MARKERS)

    def __init__(self, path: Path, encoding: str = "utf-8", **changes: Any) -> None:
        """`changes` override search settings, unless they are None."""
        config, names = Config(path, encoding), Names()
        (lm,), tables, labels = config.of_kind(*LANGUAGE_MODELS), config.of_kind(*TABLES), _unknown_labels(config)
        language_model = load_language_model(config.file(lm.arguments["path"]))
        start = names.source[SOURCE_MARKERS[BEGIN]]
        spans, weights = config.numbers("max-chart-span") + [_DEFAULT_SPAN] * len(tables), dict[str, float]()
        rules: list[Rule] = []
        span = limit = self._marked_span = 0
        for table, own_span in zip(tables, spans, strict=False):
            found = read_table(config.file(table.arguments["path"]), names, table.name, len(table.weights), encoding)
            if any(rule.source[0] == start for rule in found):  # a glue grammar
                self._marked_span = max(self._marked_span, own_span or self.longest)
            else:
                span = max(span, own_span or self.longest)
                limit = max(limit, int(table.arguments.get("table-limit", _DEFAULT_TABLE_LIMIT)) or 1 << 30)
            rules += found
            weights |= {f"{table.name}_{column}": weight for column, weight in enumerate(table.weights)}
        weights |= {feature.name: feature.weights[0] for feature in config.of_kind(*PENALTIES)}
        self._lm_name, self._reported = lm.name, list(weights)
        unknown: Any = changes.get("unknown") or ("drop" if config.has("drop-unknown") else "copy")
        copied = {
            names.labels[label]: {
                feature.name: {_UNKNOWN: score, _WORDS: -float(unknown != "drop"), _RULES: 1.0}[feature.kind]
                for feature in config.of_kind(*PENALTIES)
            }
            for label, score in labels.items()
        }
        grammar = Grammar.compile(_with_penalties(names.tabulate(rules), config), copied)
        chain = grammar.longest_unary_chain()
        settings = SearchSettings(
            pop_limit=round(_MORE_POPS * next(iter(config.numbers("cube-pruning-pop-limit")), _DEFAULT_POP_LIMIT)),
            label_beam=_LABEL_BEAM,
            max_span=span,
            rule_limit=limit,
            unary_depth=SearchSettings.unary_depth if chain is None else chain,
            unknown=unknown,
        ).changed(**changes)
        # The split limit prunes the model's glue too, so it must grow for more pops to mend those errors.
        splits = settings.pop_limit and max(settings.split_limit, settings.pop_limit // _POPS_A_SPLIT)
        weights[BUILT_IN_FEATURES[LM]] = lm.weights[0] * math.log(10)
        super().__init__(grammar, language_model, weights, settings.changed(split_limit=splits))

    def named(self, features: Array) -> dict[str, float]:
        values = super().named(features)
        return {
            self._lm_name: float(features[LM]) * math.log(10),
            **{name: values.get(name, 0.0) for name in self._reported},
        }

    def _search(self, words: Sequence[str], k: int) -> list[Translation]:
        """Where the model's glue cannot cover the sentence, or it has none, the decoder's own stands in at no cost."""
        marked = [SOURCE_MARKERS[BEGIN], *words, SOURCE_MARKERS[END]]
        translations = self._parse(marked, k, self._marked_span) if self._marked_span else []
        for translation in translations:
            translation.steps["start"] -= 1
            translation.steps["end"] -= 1
        return translations or [replace(translation, unparsed=True) for translation in self._parse(words, k)]
