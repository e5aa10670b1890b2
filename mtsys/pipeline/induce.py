"""Induction on its own, with text files as the result."""

import json
import logging
import time
from pathlib import Path
from typing import Any

from decoder.base.files import remove, write_lines
from decoder.grammar.cdec import format_grammar
from mtsys.align.train import train_aligner
from mtsys.corpus.links import format_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import format_trees
from mtsys.induce.inducer import TRACE_FILE, Inducer, Run
from mtsys.pipeline.cache import exclusive, fingerprint
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.settings import Settings

log = logging.getLogger(__name__)

GRAMMAR_FILE = "grammar.txt.gz"


def induce_to_files(
    corpus: Corpus, inducer: Inducer, settings: Settings, rules: RuleSettings, out: Path, seed: int, jobs: int
) -> None:
    with exclusive(out):
        if not corpus.links:
            corpus = corpus.with_links(train_aligner(corpus.source, corpus.target, jobs=jobs).links())
        # Named after its inputs, so that only the same command resumes from its checkpoint.
        chain, began = out / f"chain-{fingerprint(corpus, settings, seed)}", time.process_time()
        induction = inducer.induce(corpus, settings, Run(chain, seed, jobs))
        grammar = extract_grammar(corpus, induction, rules)
        one_pass: dict[str, Any] = {
            "iteration": 0,
            "log_prob": None,
            "rule_types": grammar.size,
            "cpu_seconds": time.process_time() - began,
        }
        write_lines(out / TRACE_FILE, map(json.dumps, induction.traces[0] if induction.traces else [one_pass]))
        write_lines(out / "alignment.txt", corpus.by_line(format_links(induction.links)))
        write_lines(out / "trees.txt", corpus.by_line(format_trees(induction.samples[-1], corpus.target)))
        write_lines(out / GRAMMAR_FILE, format_grammar(grammar))
        remove(chain)
    log.info("Wrote %d rules to %s.", grammar.size, out / GRAMMAR_FILE)
