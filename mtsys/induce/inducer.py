"""What an inducer is."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction
from mtsys.settings import Settings

TRACE_FILE = "trace.jsonl"


class Run(NamedTuple):
    folder: Path  # for the trace, checkpoints and samples
    seed: int = 0
    jobs: int = 1


class Inducer(NamedTuple):
    settings: type[Settings]
    induce: Callable[[Corpus, Any, Run], Induction]
    needs_trees: bool
    rule_defaults: Mapping[str, Any] = {}  # where they differ from those of RuleSettings
