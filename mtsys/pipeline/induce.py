"""Induction on its own: a recipe's steps up to the grammar, with text files as the result."""

import json
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from decoder.errors import UserError
from decoder.grammar.store import Grammar
from decoder.interop.cdec_rules import format_grammar
from decoder.io.files import remove, write_lines
from decoder.io.ownership import claim_names, replacing, writing
from mtsys.corpus.links import format_links
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction
from mtsys.induce.inducer import TRACE_FILE
from mtsys.induce.notation import format_derivations
from mtsys.induce.registry import find_inducer
from mtsys.machine.workers import Workers
from mtsys.pipeline.plan import GrammarPlanner
from mtsys.pipeline.plugin_step import RECORDS
from mtsys.pipeline.run_folder import exclusive, remove_step, steps_in
from mtsys.pipeline.runner import Record, check_resources, pending, run_steps
from mtsys.pipeline.step import in_order
from mtsys.pipeline.steps.derivations import Induce
from mtsys.pipeline.steps.grammar import Extract
from mtsys.recipe.layers import OVERRIDE, SWEEP, Layer, dotted
from mtsys.recipe.resolve import idle_keys, resolve
from mtsys.recipe.schema import TABLES, SystemSettings
from mtsys.recipe.system import System
from mtsys.rules.extract import extract_grammar
from mtsys.trees.penn import format_trees

log = logging.getLogger(__name__)

GRAMMAR_FILE = "grammar.txt.gz"

_FILES = (TRACE_FILE, "alignment.txt", "trees.txt", "derivations.txt", GRAMMAR_FILE)
_ITERATIONS = "iterations"
_STEPS = "steps"  # the cache, which lasts only until the files are written
_OWN_RULES = Layer(
    "default of `mtsys induce`",
    {"rules": "minimal", "keep": "rules", "by_type": False}
    | {"widen": 0, "word_rules": False, "pool": False, "kept_share": 0.0},
)
_FOR_RECIPES = {*SystemSettings.model_fields, *TABLES, SWEEP} - {"published", "trees", "align"}


class Request(NamedTuple):
    method: System
    trees: Path | None


def read_request(name: str, values: Mapping[str, object], trees: Path | None) -> Request:
    """Resolve an inducer's name and settings into a request.

    The rules are the derivations' own, unless the values ask for others. `trees` may be the word `induced`.
    """
    find_inducer(name, "METHOD")
    if unknown := _FOR_RECIPES & {key.partition(".")[0] for key in values}:
        raise UserError(f"--set: unknown key '{min(unknown)}' for {name}. Only a recipe can give that.")
    given = dotted(values, OVERRIDE) | {"induce": name}
    if str(trees) == "induced" and not Path("induced").is_file():
        given = given | {"trees": "induced"}
        trees = None
    method = resolve(name, [Layer(OVERRIDE, given)], OVERRIDE, [_OWN_RULES])
    if method.tree_file:
        raise UserError(f"--set trees={method.tree_file}: give a file of trees with --trees.")
    for warning in idle_keys([method]):
        log.warning("%s", warning)
    if method.needs_trees and method.trees == "given" and not trees:
        advice = "Give them with --trees FILE; with no parser, use --trees induced, or the method utree"
        raise UserError(f"This needs target trees. {advice}.")
    return Request(method, trees)


def _write_files(derivations: Induce, extract: Extract, out: Path) -> tuple[Induction, Grammar]:
    corpus = extract.training_data.load()
    induction = derivations.induction()
    grammar = extract.grammar()
    seconds = sum(Record.load(step.folder).cpu_seconds for step in (derivations, extract))
    final = induction.samples[-1]
    one_pass = {"iteration": 0, "log_prob": None, "rule_types": grammar.size, "cpu_seconds": seconds}
    contents = [
        map(json.dumps, induction.traces[0] if induction.traces else [one_pass]),
        corpus.by_line(format_links(induction.links)),
        corpus.by_line(format_trees(final, corpus.target)),
        corpus.by_line(format_derivations(final, corpus.target)),
        format_grammar(grammar),
    ]
    with writing(out, _FILES):
        for name, lines in zip(_FILES, contents, strict=True):
            write_lines(out / name, lines)
    if induction.grammars and extract.rules.rules == "minimal":
        with replacing(out / _ITERATIONS) as folder:
            for number, itg in enumerate(induction.grammars, 1):
                each = extract_grammar(corpus, replace(induction, grammars=[itg]), extract.rules)
                write_lines(folder / f"{number}.txt.gz", format_grammar(each))
    # The steps are about to go, and Windows removes no file that is mapped. `replace` makes the copy read-only again.
    return deepcopy(Induction([final], induction.links)), replace(deepcopy(grammar))


def induce_to_files(
    corpus: Corpus, inputs: Collection[Path | None], method: System, out: Path, seed: int, jobs: int
) -> tuple[Induction, Grammar]:
    """Induce a grammar, write its files, and return the final derivations and the grammar.

    `inputs` are the files that the corpus came from.
    """
    was_induced = (out / TRACE_FILE).exists() and (out / "derivations.txt").exists()
    claim_names(out, [*_FILES, _ITERATIONS], inputs, is_ours=was_induced or bool(steps_in(out / _STEPS)))
    with exclusive(out):
        workers = Workers(jobs, out)
        extract = GrammarPlanner(out / _STEPS, str(method.induce), corpus, method, None, seed).grammar()
        derivations = extract.derivations
        assert derivations
        check_resources(pending([extract]), out)
        run_steps([extract], workers)
        induction, grammar = _write_files(derivations, extract, out)
        for step in reversed(in_order([extract])):
            if step.done:
                remove_step(step.folder)
        remove(out / _STEPS / RECORDS)
        with suppress(OSError):  # it may hold the checkpoint of another command
            (out / _STEPS).rmdir()
    log.info("Wrote %d rules to %s.", grammar.size, out / GRAMMAR_FILE)
    return induction, grammar
