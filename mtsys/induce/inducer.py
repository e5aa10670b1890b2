"""What an inducer is."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mtsys.base.settings import Settings
from mtsys.base.workers import ALONE, Workers
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction

TRACE_FILE = "trace.jsonl"


class Run(NamedTuple):
    folder: Path  # for the trace, checkpoints and samples
    seed: int = 0
    workers: Workers = ALONE


class Inducer(NamedTuple):
    settings: type[Settings]
    induce: Callable[[Corpus, Any, Run], Induction]
    needs_trees: bool
    rule_defaults: Mapping[str, Any] = {}  # where they differ from those of RuleSettings
    binary: bool = False  # whether its own rules join any two neighbouring spans, as an ITG's do
    own_grammars: bool = False  # whether it estimates a grammar at each iteration, of which a recipe chooses one
