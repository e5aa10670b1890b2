"""Induction on its own, with text files as the result."""

import json
import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from decoder.base.errors import UserError
from decoder.base.files import atomic, remove, write_lines
from decoder.grammar.cdec import format_grammar
from mtsys.align.train import train_aligner
from mtsys.base.settings import Settings
from mtsys.base.workers import Workers
from mtsys.corpus.links import format_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.treebank import format_trees
from mtsys.induce.derivations import Induction
from mtsys.induce.inducer import TRACE_FILE, Inducer, Run
from mtsys.induce.registry import find_inducer
from mtsys.pipeline.cache import exclusive, fingerprint
from mtsys.recipe.read import split_settings
from mtsys.rules.extract import RuleSettings, extract_grammar

log = logging.getLogger(__name__)

GRAMMAR_FILE = "grammar.txt.gz"


class Choice(NamedTuple):
    inducer: Inducer
    settings: Settings
    rules: RuleSettings


def choose_inducer(method: str, values: Mapping[str, Any], has_trees: bool) -> Choice:
    """The rules are the derivations' own, unless the values ask for others."""
    inducer = find_inducer(method, "METHOD")
    settings, rules = split_settings({"rules": "minimal", "widen": 0, **values}, method, "--set")
    if (inducer.needs_trees or rules.rules == "samt") and not has_trees:
        raise UserError(
            "This needs target trees. Give them with --trees FILE; with no parser, use U-trees: the method utree."
        )
    return Choice(inducer, settings, rules)


def induce_to_files(corpus: Corpus, choice: Choice, out: Path, seed: int, jobs: int) -> tuple[Induction, int]:
    """Returns the final derivations, and the number of rules."""
    with exclusive(out):
        if not corpus.links:
            corpus = corpus.with_links(train_aligner(corpus.source, corpus.target, jobs=jobs).links())
        # Named after its inputs, so that only the same command resumes from its checkpoint.
        inputs = {name: value for name, value in vars(corpus).items() if name != "source_tags" or value}
        chain, began = out / f"chain-{fingerprint(inputs, choice.settings, seed)}", time.process_time()
        workers = Workers(jobs, out)
        induction = choice.inducer.induce(corpus, choice.settings, Run(chain, seed, workers))
        grammar, final = extract_grammar(corpus, induction, choice.rules, workers), induction.samples[-1]
        one_pass: dict[str, Any] = {
            "iteration": 0,
            "log_prob": None,
            "rule_types": grammar.size,
            "cpu_seconds": time.process_time() - began,
        }
        write_lines(out / TRACE_FILE, map(json.dumps, induction.traces[0] if induction.traces else [one_pass]))
        write_lines(out / "alignment.txt", corpus.by_line(format_links(induction.links)))
        write_lines(out / "trees.txt", corpus.by_line(format_trees(final, corpus.target)))
        write_lines(out / GRAMMAR_FILE, format_grammar(grammar))
        if induction.grammars and choice.rules.rules == "minimal":
            with atomic(out / "iterations") as folder:
                for number, itg in enumerate(induction.grammars, 1):
                    each = extract_grammar(corpus, replace(induction, grammars=[itg]), choice.rules)
                    write_lines(folder / f"{number}.txt.gz", format_grammar(each))
        remove(chain)
    log.info("Wrote %d rules to %s.", grammar.size, out / GRAMMAR_FILE)
    return Induction([final], induction.links), grammar.size
