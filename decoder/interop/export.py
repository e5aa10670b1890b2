"""Writes a grammar or a whole model as the files that cdec or Moses would read, and that `mtsys decode` reads back."""

import logging
import math
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.grammar.rules import ANY, UNKNOWN_WORD, Rules, sliced
from decoder.grammar.store import GLUE, PASS_THROUGH, Grammar
from decoder.interop.cdec_rules import format_features, format_grammar
from decoder.interop.moses.config import OWN_COMMENT
from decoder.interop.moses.rule_table import format_glue, format_table, unary_rules
from decoder.interop.reading import SEPARATOR
from decoder.io.files import write_lines
from decoder.model import Model
from decoder.search.options import BUILT_IN_FEATURES, LM, LM_OOV, PENALTY_PER_WORD, WORD_PENALTY

log = logging.getLogger(__name__)

_NOT_IN_CDEC_LABELS = str.maketrans({",": "COMMA", "[": "LSB", "]": "RSB"})
_CDEC_OWN_LABEL = "Goal"
_NO_FACTORS = "<no-factors>"  # Moses has no way to switch its delimiter off, so this is one that no word has
_NO_LIMIT = 1000  # words
_NO_POP_LIMIT = 10**9  # to both toolkits, 0 means no pops at all


def _unused(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def _copy_rules(grammar: Grammar) -> list[int]:
    rules = grammar.rules
    return [rule for rule in range(grammar.size, len(rules)) if rules.source.row(rule)[0] == UNKNOWN_WORD]


def _made_labels(grammar: Grammar) -> list[str]:
    """Return the left-hand sides of the grammar's rules, and the labels of copied words."""
    lhs = grammar.rules.lhs
    return [
        grammar.rules.labels[label] for label in np.union1d(lhs[: grammar.size], lhs[_copy_rules(grammar)]).tolist()
    ]


def _with_cdec_labels(grammar: Grammar) -> Grammar:
    labels = list(grammar.rules.labels)
    for number, label in enumerate(labels):
        spelt = "ANY" if number == ANY else label.translate(_NOT_IN_CDEC_LABELS)
        if spelt != label or label == _CDEC_OWN_LABEL:
            labels[number] = _unused(spelt, labels)
    return replace(grammar, table=replace(grammar.table, labels=labels))


def _unary_rule(above: str, below: str, features: str = "") -> str:
    return f"[{above}] ||| [{below},1] ||| [1] ||| {features}".rstrip()


def cdec_grammar(grammar: Grammar) -> Iterator[str]:
    """Yield the grammar's lines, with labels that cdec can read.

    cdec has no variable for any label, so unary rules lead from each label to one more.
    """
    grammar = _with_cdec_labels(grammar)
    yield from format_grammar(grammar)
    source = grammar.rules.source
    any_label = grammar.rules.labels[ANY]
    if (source.items[: source.starts[grammar.size]] == ~ANY).any():
        labels = dict.fromkeys([*_made_labels(grammar), "X"])  # cdec's default for copied words
        yield from (_unary_rule(any_label, label) for label in labels if label != any_label)


def _cdec_glue(grammar: Grammar, goal: str, copied: str) -> Iterator[str]:
    """Yield rules that stand for our glue and copied words, which have many labels.

    cdec's own glue joins one label, and its copied words have one.
    """
    rules = grammar.rules
    for label in _made_labels(grammar):
        yield _unary_rule(goal, label)
        yield f"[{goal}] ||| [{goal},1] [{label},2] ||| [1] [2] ||| {GLUE}=1"
    for rule in _copy_rules(grammar):
        features = [each for each in format_features(rules, rule).split() if not each.startswith(f"{PASS_THROUGH}=")]
        yield _unary_rule(rules.labels[rules.lhs[rule]], copied, " ".join(features))


def export_cdec(model: Model, grammar: Grammar, folder: Path) -> None:
    """Write a model to a folder as cdec's files, with a cdec.ini."""
    renamed = _with_cdec_labels(grammar)
    goal, copied = (_unused(name, renamed.rules.labels) for name in ("GLUED", "COPIED"))
    write_lines(folder / "grammar.gz", cdec_grammar(grammar))
    write_lines(folder / "glue-grammar", _cdec_glue(renamed, goal, copied))
    write_lines(folder / "weights", (f"{name} {weight:.8g}" for name, weight in model.weights.items()))
    shutil.copyfile(model.lm, folder / model.lm.name)
    settings = [
        "formalism=scfg",
        "grammar=grammar.gz",
        "weights=weights",
        f"goal={goal}",
        "scfg_no_hiero_glue_grammar=true",
        "scfg_extra_glue_grammar=glue-grammar",
        "add_pass_through_rules=true",
        f"scfg_default_nt={copied}",
        f"scfg_max_span_limit={model.search.max_span or _NO_LIMIT}",
        f"cubepruning_pop_limit={model.search.pop_limit or _NO_POP_LIMIT}",
        "feature_function=WordPenalty",
        f"feature_function=KLanguageModel {model.lm.name}",
    ]
    write_lines(folder / "cdec.ini", settings)


def _holds_separator(rules: Rules) -> bool:
    return any(SEPARATOR in word for words in (rules.source_words, rules.target_words) for word in words)


def moses_table(grammar: Grammar) -> Iterator[str]:
    """Return the lines of a Moses rule table, and warn of rules that Moses will treat differently."""
    if unary := unary_rules(sliced(grammar.rules, slice(0, grammar.size))).sum():
        log.warning("The grammar has unary rules, which Moses will not apply: %d.", unary)
    if _holds_separator(grammar.rules):
        log.warning("The grammar has a word with %s in it, which Moses will take for a separator.", SEPARATOR)
    return format_table(grammar.rules, grammar.size)


def export_moses(model: Model, grammar: Grammar, folder: Path) -> None:
    """Write a model to a folder as Moses' files, with a moses.ini.

    Moses has no count of words that the language model lacks, so a copied word takes over that weight.
    """
    rules = grammar.rules
    search = model.search
    weights = np.array([model.weights.get(name, 0.0) for name in rules.feature_names])
    built_in = [model.weights.get(name, 0.0) for name in BUILT_IN_FEATURES]
    copies = _copy_rules(grammar)
    scores = {rules.labels[rules.lhs[rule]]: rules.features[rule] @ weights + built_in[LM_OOV] for rule in copies}
    scale = max(1.0, *(abs(score) / 50 for score in scores.values()))  # Moses' scores stop at -100
    write_lines(folder / "rule-table.gz", moses_table(grammar))
    write_lines(folder / "glue-grammar", format_glue(_made_labels(grammar), _unused("Q", rules.labels)))
    write_lines(
        folder / "unknown-labels", (f"{label} {math.exp(score / scale):.8g}" for label, score in scores.items())
    )
    shutil.copyfile(model.lm, folder / model.lm.name)
    sections: dict[str, list[object]] = {
        "input-factors": [0],
        "factor-delimiter": [_NO_FACTORS],
        "mapping": ["0 T 0", "1 T 1"],
        "search-algorithm": [3],
        "inputtype": [0],
        "non-terminals": ["X"],
        "unknown-lhs": ["unknown-labels"],
        "cube-pruning-pop-limit": [search.pop_limit or _NO_POP_LIMIT],
        **({} if search.pop_limit else {"stack": [_NO_POP_LIMIT]}),  # or Moses keeps only 200 of what it pops
        "max-chart-span": [search.max_span or _NO_LIMIT, _NO_LIMIT],
        "feature": [
            "UnknownWordPenalty",
            "WordPenalty",
            f"# {OWN_COMMENT} {' '.join(rules.feature_names)}",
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
