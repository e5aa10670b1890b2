"""What an inducer is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from mtsys.align.aligner import AlignerSettings
from mtsys.align.alignment import Alignment
from mtsys.corpus.parallel import Corpus
from mtsys.induce.derivations import Induction
from mtsys.machine.workers import ALONE, Workers
from mtsys.settings import Settings

TRACE_FILE = "trace.jsonl"
MAX_CLASSES = 200  # labels grow with the square

Structure = Literal["links", "trees", "derivations"]
WordClasses = Annotated[
    Literal["tags", "induced"], Field(description='Word classes are the `"tags"`, if any. `"induced"` ignores those.')
]
ClassCount = Annotated[int, Field(ge=1, le=MAX_CLASSES, description="Induce this many word classes.")]


class InducerSettings(Settings):
    """An inducer's options, and what it must be handed under them."""

    def aligner(self, usual: AlignerSettings) -> AlignerSettings | None:
        """Choose the aligner whose tables or posteriors it reads, given the system's own, or None if links will do."""
        return None

    @property
    def most_samples(self) -> int:
        """Return how many derivations of the corpus it may keep."""
        return 1

    @property
    def pools_chains(self) -> bool:
        """Tell whether it uses the samples of all its chains, which are then meant to differ."""
        return False

    @property
    def uses_tags(self) -> bool:
        """Tell whether it reads part-of-speech tags, from a tag file or else from the trees."""
        return False


class Run(NamedTuple):
    folder: Path  # for the trace, checkpoints and samples
    seed: int = 0
    workers: Workers = ALONE
    alignment: Alignment | None = None  # by the aligner that the settings ask for


@dataclass(frozen=True)
class Code:
    """A plug-in's source, known by a hash that also covers the modules that go with it."""

    sha256: str
    file: Path | None = field(default=None, compare=False)  # none for an installed package
    text: bytes = field(default=b"", compare=False)  # of the file, as it was when the run began


class Inducer(NamedTuple):
    settings: type[InducerSettings]
    induce: Callable[[Corpus, Any, Run], Induction]  # the second argument is of the class above
    needs_trees: bool
    own_grammars: bool = False  # whether it estimates a grammar at each iteration, of which a recipe chooses one
    random: bool = True  # whether the seed matters
    revision: int = 1  # raised when the same settings give other derivations
    returns: Structure = "derivations"  # what it finds itself; GHKM makes derivations of links or trees
    code: Code | None = None  # of a plug-in
