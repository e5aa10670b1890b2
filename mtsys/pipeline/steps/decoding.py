"""The steps that decode: tuning, checking the search, translating the test set, and forcing its references."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple, TypedDict

from decoder.decode import Decoder
from decoder.io.files import Format, write_lines, written_lines
from decoder.search.settings import SearchSettings
from mtsys.corpus.text import Sentences
from mtsys.evaluate.misses import Misses, Obstacles, count_misses
from mtsys.machine.progress import track
from mtsys.machine.workers import Workers
from mtsys.pipeline.cluster_decoder import SpreadDecoder
from mtsys.pipeline.step import SearchStep
from mtsys.pipeline.steps.grammar import Extract
from mtsys.pipeline.steps.models import LmStep, TrainRescorer
from mtsys.rescore.rescorer import Rescorer
from mtsys.tune.loop import TuneSettings, Tuning, tune
from mtsys.tune.search_errors import SearchCheck, check_search

HYPOTHESES = "test.hyp"

_TUNING = Format("tuning", 3)
_OUTPUT = Format("output", 1, indent=None)
_CHECK = Format("search-check", 2)
_MISSES = Format("misses", 1)
_OBSTACLES = Format("obstacles", 1)


@dataclass(frozen=True)
class Untuned:
    """A model that lacks only its weights."""

    grammar: Extract
    lm: LmStep
    rescoring: TrainRescorer | None

    def decoder(self, weights: Mapping[str, float], search: SearchSettings, workers: Workers) -> Decoder:
        return SpreadDecoder(self.grammar.grammar_folder, self.lm.file, weights, search, workers)

    def rescorer(self, decoder: Decoder, weights: Mapping[str, float] | None = None) -> Rescorer | None:
        return self.rescoring.rescorer(decoder, weights) if self.rescoring else None


@dataclass(frozen=True, eq=False)
class Tune(SearchStep):
    """Tunes a model's weights on the dev set."""

    kind = "tune"
    own_revision = 2
    model: Untuned
    search: SearchSettings
    dev_set: list[Sentences]
    settings: TuneSettings
    seed: int

    def build(self, folder: Path, workers: Workers) -> None:
        source, *references = self.dev_set
        decoder = self.model.decoder(self.model.grammar.starting_weights(), self.search, workers)
        tuning = tune(decoder, source, references, self.settings, self.seed, workers.jobs, self.model.rescorer(decoder))
        _TUNING.save(folder, asdict(tuning))

    def tuning(self) -> Tuning:
        return Tuning(**_TUNING.load(self.folder))

    def decoder(self, workers: Workers) -> Decoder:
        """Return the model's decoder with the tuned weights."""
        return self.model.decoder(self.tuning().weights, self.search, workers)

    def rescorer(self, decoder: Decoder) -> Rescorer | None:
        return self.model.rescorer(decoder, self.tuning().rescoring_weights)


@dataclass(frozen=True, eq=False)
class CheckSearch(SearchStep):
    """Checks a tuned model's search on a sample of the dev set."""

    kind = "check"
    weights: Tune
    sample: list[Sentences]

    def build(self, folder: Path, workers: Workers) -> None:
        decoder = self.weights.decoder(workers)
        _CHECK.save(folder, check_search(decoder, self.sample, workers.jobs)._asdict())

    def outcome(self) -> SearchCheck:
        return SearchCheck(**_CHECK.load(self.folder))


class StoredAnalysis(TypedDict):
    tree: dict[str, object]  # a `decoder.translation.Tree`
    links: list[tuple[int, int]]


class Output(NamedTuple):
    unparsed: int
    analyses: list[StoredAnalysis]


@dataclass(frozen=True, eq=False)
class Translate(SearchStep):
    """Translates a test set with a tuned model."""

    kind = "translate"
    weights: Tune
    test_set: Sentences

    @property
    def model(self) -> Untuned:
        return self.weights.model

    def build(self, folder: Path, workers: Workers) -> None:
        decoder = self.weights.decoder(workers)
        ranker = self.weights.rescorer(decoder) or decoder
        lists = ranker.translate_all(self.test_set, 1, workers.jobs)
        translations = [best for best, *_ in track(lists, "Translating", len(self.test_set))]
        write_lines(folder / HYPOTHESES, (translation.text for translation in translations))
        links = decoder.links(translations)
        analyses = [
            StoredAnalysis(tree=asdict(decoder.tree(each)), links=links.row(row)[["source", "target"]].tolist())
            for row, each in enumerate(translations)
        ]
        _OUTPUT.save(folder, Output(sum(each.unparsed for each in translations), analyses)._asdict())

    def hypotheses(self) -> Sentences:
        return [line.split() for line in written_lines(self.folder / HYPOTHESES)]

    def output(self) -> Output:
        return Output(**_OUTPUT.load(self.folder))


@dataclass(frozen=True, eq=False)
class Force(SearchStep):
    """Forces the decoder to a test set's references, to count why it missed them."""

    kind = "force"
    own_revision = 2
    output: Translate
    references: list[Sentences]

    def build(self, folder: Path, workers: Workers) -> None:
        decoder = self.output.weights.decoder(workers)
        rescorer = self.output.weights.rescorer(decoder)
        test = [self.output.test_set, *self.references]
        rescore = rescorer.rescore if rescorer else None
        known = self.output.model.grammar.vocabularies()
        misses, obstacles = count_misses(decoder, test, self.output.hypotheses(), known, rescore, workers.jobs)
        _MISSES.save(folder, misses._asdict())
        _OBSTACLES.save(folder, obstacles._asdict())

    def obstacles(self) -> Obstacles:
        return Obstacles(**_OBSTACLES.load(self.folder))

    def misses(self) -> Misses:
        return Misses(**_MISSES.load(self.folder))
