"""What an inducer is."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction
from mtsys.settings import Settings


class Run(NamedTuple):
    seed: int = 0
    jobs: int = 1
    folder: Path | None = None  # for the trace and checkpoints


class Inducer(NamedTuple):
    settings: type[Settings]
    induce: Callable[[Corpus, Any, Run], Induction]
    needs_trees: bool
