"""Wires a system's steps together. Nothing is built here, and steps that come to the same key are shared."""

from dataclasses import dataclass, replace
from pathlib import Path

from mtsys.align.aligner import AlignerSettings
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.induce.inducer import InducerSettings
from mtsys.induce.registry import INDUCERS
from mtsys.induce.utree.sampler import UtreeSettings
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.provenance import KeepPairs
from mtsys.pipeline.step import Place, Step, in_order
from mtsys.pipeline.steps.decoding import CheckSearch, Force, Translate, Tune, Untuned
from mtsys.pipeline.steps.derivations import Induce, Parse, Relinked, Training
from mtsys.pipeline.steps.grammar import Choose, Extract, Filter
from mtsys.pipeline.steps.links import Align, Links
from mtsys.pipeline.steps.models import CopyLm, EstimateLm, File, LmStep, TrainRescorer
from mtsys.preprocess.morphology import Morphology
from mtsys.preprocess.tokeniser import bare
from mtsys.recipe.system import System
from mtsys.translate.prepare import Prepared, Preparer, words_of
from mtsys.tune.loop import TuneSettings
from mtsys.tune.search_errors import sample_of

INDUCED_TREES = UtreeSettings(classes="induced")


@dataclass(frozen=True)
class Plan:
    """One system's steps, as the last of each of its runs."""

    system: System
    morphology: Morphology | None
    test: list[Sentences]  # as this system's decoder is given it, so a source sentence may be `Constrained`
    prepared: list[Prepared]  # its source, with all that `mtsys translate` would keep to and put back
    runs: list[Translate]  # repeat by repeat
    check: CheckSearch | None  # unless the search has no limit
    forced: Force  # like the check, of the first run
    pairs: KeepPairs

    @property
    def results(self) -> list[Step]:
        """The steps whose folders the results, the report and the model are made from."""
        steps: list[Step | None] = []
        for run in self.runs:
            grammar = run.model.grammar
            steps += [run.model.lm, grammar.derivations, grammar.iteration, grammar, run.model.rescoring]
            steps += [run.weights, run]
        return [step for step in steps if step]

    @property
    def diagnostics(self) -> list[Step]:
        """Steps that a run builds, but that the results can do without."""
        return [step for step in (self.check, self.forced, self.pairs) if step]

    @property
    def steps(self) -> list[Step]:
        links = self.runs[0].model.grammar.training_data.links
        return in_order([*([links.align] if links else []), *self.results, *self.diagnostics])

    @property
    def done(self) -> bool:
        return all(step.done for step in self.results)


@dataclass(frozen=True)
class GrammarPlanner:
    """The steps from a corpus to derivations, which recipes share with `mtsys induce`."""

    cache: Path
    name: str
    corpus: Corpus
    system: System
    parser: str | None
    seed: int
    repeat: int = 0

    def _align(self, settings: AlignerSettings) -> Align:
        title = "Word alignment" if settings.hmm_iterations else "Word alignment by Model 1"
        return Align(Place(self.cache, title), self.corpus.source, self.corpus.target, settings)

    def _induce(self, title: str, training: Training, name: str, settings: InducerSettings) -> Induce:
        aligner, seed = settings.aligner(self.system.align.only(AlignerSettings)), self.seed * INDUCERS[name].random
        return Induce(
            Place(self.cache, title), training, self._align(aligner) if aligner else None, name, settings, seed
        )

    def training(self) -> Training:
        """With trees and tags only if the system reads them, so that other steps outlast a change to those."""
        corpus, system = self.corpus, self.system
        align = self._align(system.align.only(AlignerSettings))
        training = Training(corpus, None if corpus.links else Links(align, system.align.symmetrise))
        if not system.needs_trees and not system.induction.uses_tags:
            return training.without_trees()
        if system.needs_trees and (system.trees == "induced" or not (corpus.trees or self.parser)):
            title = f"Induced trees, repeat {self.repeat + 1}" if self.repeat else "Induced trees"
            trees = self._induce(title, training.without_trees(), "utree", INDUCED_TREES)
            return Training(replace(corpus, trees=None), training.links, trees)
        if self.parser and (system.needs_trees or not corpus.tags):
            text = replace(corpus.target, words=list(map(bare, corpus.target.words)))
            return replace(training, trees=Parse(Place(self.cache, "Parsing"), text, self.parser))
        return training

    def derivations(self) -> Induce | None:
        name, title = self.system.induce, f"{self.name}: derivations"
        return self._induce(title, self.training(), name, self.system.induction) if name else None

    def grammar(self, iteration: Choose | None = None) -> Extract:
        rules = self.system.rules.model_copy(update={"filter": False})
        return Extract(
            Place(self.cache, f"{self.name}: grammar"), self.training(), self.derivations(), iteration, rules
        )


def _language_model(experiment: Experiment, system: System, cache: Path) -> LmStep:
    place, settings = Place(cache, "Language model"), system.lm
    if settings.file:
        return CopyLm(place, File.at(experiment.language_models[settings.file]))
    further = [experiment.monolingual[name] for name in settings.text]
    return EstimateLm(place, experiment.train.target, further, settings.order, settings.prune)


def _model(planner: GrammarPlanner, system: System, lm: LmStep, dev: list[Sentences], test: Sentences) -> Untuned:
    def place(what: str) -> Place:
        return Place(planner.cache, f"{planner.name}: {what}")

    grammar, tune = planner.grammar(), system.tune
    if grammar.derivations and system.own_grammars:
        sample = [text[: tune.sentences or None] for text in dev]
        search = system.search.changed(pop_limit=tune.pop_limit or None)
        choice = Choose(
            place("choosing an iteration"), grammar.derivations, grammar.rules, lm, sample, tune.weights, search
        )
        grammar = planner.grammar(choice)
    text: Training | Relinked = grammar.training_data.without_trees()
    if grammar.derivations and system.rules.rule_links == "samples":
        text = Relinked(grammar.derivations)  # a joint model must learn the rules' kind of links
    return Untuned(
        grammar,
        lm,
        TrainRescorer(place("rescoring models"), text, system.rescore, planner.seed) if system.rescore else None,
        Filter(place("filtering"), grammar, dev[0] + test) if system.rules.filter else None,
    )


def plan_system(experiment: Experiment, system: System, cache: Path) -> Plan:
    train, morphology = experiment.train, None
    if system.morphology.split_below or system.morphology.nearest:
        morphology = Morphology.of(train, **system.morphology.model_dump())
        train = morphology.split_corpus(train)
    preparer = Preparer(experiment.languages, (train.source.words, train.target.words), morphology)
    prepared = list(map(preparer.prepare, experiment.test_lines))
    dev = [words_of(map(preparer.prepare, experiment.dev_lines)), *experiment.dev[1:]]
    test = [words_of(prepared), *experiment.test[1:]]
    lm, settings, runs = _language_model(experiment, system, cache), system.tune.only(TuneSettings), []
    for repeat, seed in enumerate(experiment.seeds):
        name = f"{system.name}, repeat {repeat + 1}" if repeat else system.name
        model = _model(
            GrammarPlanner(cache, name, train, system, experiment.parser, seed, repeat), system, lm, dev, test[0]
        )
        for run in range(system.tune.runs):
            tuning, testing = (Place(cache, f"{name}: {what} run {run + 1}") for what in ("tuning", "test"))
            runs.append(
                Translate(testing, model, Tune(tuning, model, system.search, dev, settings, (seed, run)), test[0])
            )
    sample = sample_of([text[: system.tune.sentences or None] for text in dev])
    check = CheckSearch(Place(cache, f"{system.name}: search check"), runs[0].model, runs[0].weights, sample)
    forced = Force(Place(cache, f"{system.name}: forced decoding"), runs[0], test[1:])
    training, reads_trees = runs[0].model.grammar.training_data, system.rules.rules == "samt"
    pairs = KeepPairs(Place(cache, "Training pairs"), training if reads_trees else training.without_trees())
    return Plan(system, morphology, test, prepared, runs, check if system.search.pop_limit else None, forced, pairs)
