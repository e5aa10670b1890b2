"""Trees and derivations, and the training data that each of those steps reads and adds to."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from decoder.io.files import Format, write_lines, written_lines
from decoder.kernel.spill import Spill
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.corpus.trees import Trees
from mtsys.induce.derivations import Derivations, Induction, Trace, implied_links, without_spans
from mtsys.induce.inducer import Code, InducerSettings, Run
from mtsys.induce.registry import INDUCERS, find_inducer, load_again
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.plugin_step import PluginStep
from mtsys.pipeline.step import Step
from mtsys.pipeline.steps.links import Align, Links
from mtsys.trees.dependencies import load_parser, parse_sentences
from mtsys.trees.parse_processes import parse_in_processes, useful_processes
from mtsys.trees.penn import parse_trees

CHAIN = "chain"  # the folder of an inducer's trace and checkpoints

_TREES = Format("trees", 1)


@dataclass(frozen=True)
class Training:
    """The corpus, and the steps that give it the links and trees that did not come with it."""

    corpus: Corpus
    links: Links | None = None
    trees: "Parse | Induce | None" = None

    @property
    def words(self) -> int:
        """Count the target words."""
        return len(self.corpus.target.sentences.items)

    def load(self) -> Corpus:
        """Return the corpus with the links and trees that the steps made."""
        corpus = self.corpus.with_links(self.links.load()) if self.links else self.corpus
        return replace(corpus, trees=self.trees.trees()) if self.trees else corpus

    def without_trees(self) -> "Training":
        """Return the same data without trees or tags."""
        return Training(replace(self.corpus, trees=None, tags=None, source_tags=None), self.links)


@dataclass(frozen=True)
class Relinked:
    """The corpus with an inducer's links, and nothing else."""

    derivations: "Induce"

    @property
    def words(self) -> int:
        return self.derivations.training_data.words

    def load(self) -> Corpus:
        return self.derivations.training_data.without_trees().corpus.with_links(self.derivations.induction().links)


@dataclass(frozen=True, eq=False)
class Parse(Step):
    """Parses the target text with a spaCy model."""

    kind = "parse"
    text: Text
    parser: str

    def build(self, folder: Path, workers: Workers) -> None:
        sentences = list(map(self.text.sentence, range(len(self.text))))
        penn = folder / "trees"
        if (processes := useful_processes(len(sentences), workers.jobs)) > 1:
            write_lines(penn, parse_in_processes(self.parser, sentences, processes))
        else:
            write_lines(penn, parse_sentences(load_parser(self.parser), sentences))
        _TREES.save(folder, vars(parse_trees(penn, written_lines(penn), self.text, penn)))

    def trees(self) -> Trees:
        return Trees(**_TREES.load(self.folder))


@dataclass(frozen=True, eq=False)
class Induce(Step):
    """Runs an inducer on the training data."""

    kind = "induce"
    training_data: Training
    aligner: Align | None  # if the settings ask for one
    method: str
    settings: InducerSettings
    seed: int

    @property
    def revision(self) -> int:
        return self.own_revision + (INDUCERS[self.method].revision if self.method in INDUCERS else 0)

    @property
    def resources(self) -> Resources:
        words = self.training_data.words
        samples = self.settings.most_samples
        return Resources(kept=8 * samples * words, scratch=40 * samples * words, memory=150 * words)

    def build(self, folder: Path, workers: Workers) -> None:
        run = Run(folder / CHAIN, self.seed, workers, self.aligner.alignment(workers.jobs) if self.aligner else None)
        self.induce(self.training_data.load(), run).save(folder)

    def induce(self, corpus: Corpus, run: Run) -> Induction:
        return INDUCERS[self.method].induce(corpus, self.settings, run)

    def tidy(self) -> None:
        shutil.rmtree(self.folder / CHAIN, ignore_errors=True)

    def induction(self) -> Induction:
        return Induction.load(self.folder, Spill(self.place.cache, self.settings.most_samples))

    def traces(self) -> list[Trace]:
        """Return each chain's trace, without unpacking any derivation."""
        return Induction.load(self.folder, rows=np.zeros(0, np.int64)).traces

    def trees(self) -> Trees:
        """Return the trees of the final derivations."""
        return without_spans(self.induction().samples[-1])


@dataclass(frozen=True, eq=False)
class InduceByPlugin(Induce, PluginStep):
    """Runs a user's inducer. It holds plain values, so that a cluster's workers can load the plug-in for themselves."""

    source_code: Code
    own_settings: dict[str, object]

    @property
    def codes(self) -> list[Code]:
        return [self.source_code]

    def induce(self, corpus: Corpus, run: Run) -> Induction:
        inducer = load_again(find_inducer, self.method, self.source_code, self.place.title)
        with self.recording(self.own_settings.values()):
            return inducer.induce(corpus, inducer.settings.parse(self.own_settings, self.place.title), run)


@dataclass(frozen=True, eq=False)
class KeepDerivations(Induce):
    """Stores derivations from a file as if an inducer had found them."""

    given_derivations: Derivations

    def induce(self, corpus: Corpus, run: Run) -> Induction:
        return Induction([self.given_derivations], implied_links(self.given_derivations, corpus))
