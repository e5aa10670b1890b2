"""Writes a whole model as the files that cdec or Moses would read, and that `mtsys decode` reads back."""

import math
import shutil
from pathlib import Path

import numpy as np

from decoder.base.files import write_lines
from decoder.grammar.cdec import format_grammar
from decoder.grammar.rules import UNKNOWN_WORD
from decoder.grammar.store import GLUE, Grammar
from decoder.model import Model
from decoder.moses.rule_table import format_glue, format_table
from decoder.search.options import BUILT_IN_FEATURES, LM, LM_OOV, PENALTY_PER_WORD, WORD_PENALTY


def export_cdec(model: Model, grammar: Grammar, folder: Path) -> None:
    write_lines(folder / "grammar.gz", format_grammar(grammar))
    write_lines(folder / "weights", (f"{name} {weight:.8g}" for name, weight in model.weights.items()))
    shutil.copyfile(model.lm, folder / model.lm.name)


def export_moses(model: Model, grammar: Grammar, folder: Path) -> None:
    """Moses has no count of words that the language model lacks, so a copied word takes over that weight."""
    rules, search = grammar.rules, model.search
    weights = np.array([model.weights.get(name, 0.0) for name in rules.feature_names])
    built_in = [model.weights.get(name, 0.0) for name in BUILT_IN_FEATURES]
    head = next(name for name in ("Q" * n for n in range(1, len(rules.labels) + 2)) if name not in rules.labels)
    labels = [rules.labels[label] for label in np.unique(rules.lhs[: grammar.size])]
    copies = [rule for rule in range(grammar.size, len(rules)) if rules.source.row(rule)[0] == UNKNOWN_WORD]
    scores = {rules.labels[rules.lhs[rule]]: rules.features[rule] @ weights + built_in[LM_OOV] for rule in copies}
    scale = max(1.0, *(abs(score) / 50 for score in scores.values()))  # Moses' scores stop at -100
    write_lines(folder / "rule-table.gz", format_table(rules, grammar.size))
    write_lines(folder / "glue-grammar", format_glue(list(dict.fromkeys([*labels, *scores])), head))
    write_lines(
        folder / "unknown-labels", (f"{label} {math.exp(score / scale):.8g}" for label, score in scores.items())
    )
    shutil.copyfile(model.lm, folder / model.lm.name)
    sections: dict[str, list[object]] = {
        "input-factors": [0],
        "factor-delimiter": ["none"],
        "mapping": ["0 T 0", "1 T 1"],
        "search-algorithm": [3],
        "inputtype": [0],
        "non-terminals": ["X"],
        "unknown-lhs": ["unknown-labels"],
        "cube-pruning-pop-limit": [search.pop_limit],
        "max-chart-span": [search.max_span or 1000, 1000],
        "feature": [
            "UnknownWordPenalty",
            "WordPenalty",
            f"# The rule table's columns: {' '.join(rules.feature_names)}",
            f"PhraseDictionaryMemory name=Rules num-features={len(weights)} path=rule-table.gz input-factor=0 "
            f"output-factor=0 table-limit={search.rule_limit}",
            "PhraseDictionaryMemory name=Glue num-features=1 path=glue-grammar input-factor=0 output-factor=0",
            f"KENLM name=LM0 factor=0 path={model.lm.name}",
        ],
        "weight": [
            f"UnknownWordPenalty0= {scale:.8g}",
            f"WordPenalty0= {-built_in[WORD_PENALTY] * PENALTY_PER_WORD:.8g}",
            f"Rules= {' '.join(f'{weight:.8g}' for weight in weights)}",
            f"Glue= {model.weights.get(GLUE, 0.0):.8g}",
            f"LM0= {built_in[LM] / math.log(10):.8g}",
        ],
    }
    write_lines(
        folder / "moses.ini", ("\n".join(map(str, [f"[{name}]", *lines, ""])) for name, lines in sections.items())
    )
