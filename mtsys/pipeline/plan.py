"""Wires a system's steps together. Nothing is built here, and steps that come to the same key are shared."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from mtsys.align.aligner import AlignerSettings
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences, Text
from mtsys.induce.derivations import Derivations
from mtsys.induce.inducer import Inducer, InducerSettings
from mtsys.induce.registry import UTREE
from mtsys.induce.utree.sampler import UtreeSettings
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.provenance import KeepPairs
from mtsys.pipeline.runner import is_sound
from mtsys.pipeline.step import File, Place, Step, in_order
from mtsys.pipeline.steps.decoding import CheckSearch, Force, Translate, Tune, Untuned
from mtsys.pipeline.steps.derivations import Induce, InduceByPlugin, KeepDerivations, Parse, Relinked, Training
from mtsys.pipeline.steps.features import with_rule_features, with_translation_features
from mtsys.pipeline.steps.grammar import Choose, Extract
from mtsys.pipeline.steps.imports import ReadGrammar
from mtsys.pipeline.steps.links import Align, Links
from mtsys.pipeline.steps.models import CopyLm, EstimateLm, LmStep, TrainRescorer
from mtsys.pipeline.system_files import TrainingText
from mtsys.recipe.corpus import TEST
from mtsys.recipe.system import System
from mtsys.rules.extract import RuleSettings
from mtsys.text.morphology import Morphology
from mtsys.text.prepare import Prepared, Preparer, words_of
from mtsys.text.tokeniser import bare
from mtsys.tune.search_errors import sample_of

INDUCED_TREES = UtreeSettings(classes="induced", samples=1)  # only the last state is read


class Trial(NamedTuple):
    """A system on one test set."""

    test: list[Sentences]  # as this system's decoder is given it, so a source sentence may be `Constrained`
    prepared: list[Prepared]  # its source, with all that `mtsys translate` would keep to and put back
    runs: list[Translate]  # repeat by repeat


@dataclass(frozen=True)
class Plan:
    """One system's steps, as the last of each of its runs."""

    system: System
    text: TrainingText
    morphology: Morphology | None
    trials: dict[str, Trial]  # by test set
    check: CheckSearch | None  # unless the search has no limit
    forced: Force  # like the check, of the first run
    pairs: KeepPairs | None  # unless the grammar was extracted elsewhere

    @property
    def test(self) -> list[Sentences]:
        """Return the main test set, as the decoder is given it."""
        return self.trials[TEST].test

    @property
    def runs(self) -> list[Translate]:
        """List the steps that translate the main test set, one for each repeat."""
        return self.trials[TEST].runs

    @property
    def tuned(self) -> list[Translate]:
        """List the runs whose weights are tuned by now."""
        return [run for run in self.runs if is_sound(run.weights)]

    @property
    def best(self) -> Translate:
        """Return the tuned run with the best dev BLEU, which in the end is the one that is published."""
        return max(self.tuned, key=lambda run: run.weights.tuning().dev_bleu)

    @property
    def results(self) -> list[Step]:
        """List the steps whose folders the results, the report and the model are made from."""
        steps: list[Step | None] = []
        for run in (run for trial in self.trials.values() for run in trial.runs):
            grammar = run.model.grammar
            steps += [run.model.lm, grammar.derivations, grammar.iteration, grammar, run.model.rescoring]
            steps += [run.weights, run]
        return [step for step in steps if step]

    @property
    def diagnostics(self) -> list[Step]:
        """List the steps that a run builds, but that the results can do without."""
        return [step for step in (self.check, self.forced, self.pairs) if step]

    @property
    def steps(self) -> list[Step]:
        """List all the system's steps, each after those that it needs."""
        links = self.runs[0].model.grammar.training_data.links
        return in_order([*([links.align] if links else []), *self.results, *self.diagnostics])

    @property
    def done(self) -> bool:
        return all(step.done for step in self.results)


@dataclass(frozen=True)
class GrammarPlanner:
    """Plans the steps from a corpus to a grammar, which recipes share with `mtsys induce`."""

    cache: Path
    name: str
    corpus: Corpus
    system: System
    parser: str | None
    seed: int
    repeat: int = 0
    given_derivations: Derivations | None = None

    def _align(self, settings: AlignerSettings) -> Align:
        title = "Word alignment" if settings.hmm_iterations else "Word alignment by Model 1"
        return Align(Place(self.cache, title), self.corpus.source, self.corpus.target, settings)

    def _induce(self, title: str, training: Training, name: str, inducer: Inducer, settings: InducerSettings) -> Induce:
        place = Place(self.cache, title)
        seed = self.seed * inducer.random
        if inducer.code:
            step = InduceByPlugin(place, training, None, name, InducerSettings(), seed, inducer.code, dict(settings))
            return step.up_to_date()
        aligner = settings.aligner(self.system.align.only(AlignerSettings))
        return Induce(place, training, self._align(aligner) if aligner else None, name, settings, seed)

    def training(self) -> Training:
        """Plan the training data.

        It has trees and tags only if the system reads them, so that other steps outlast a change to those.
        """
        corpus = self.corpus
        system = self.system
        align = self._align(system.align.only(AlignerSettings))
        training = Training(corpus, None if corpus.links else Links(align, system.align.symmetrise))
        if not system.needs_trees and not system.induction.uses_tags:
            return training.without_trees()
        if system.needs_trees and (system.trees == "induced" or not (corpus.trees or self.parser)):
            title = f"Induced trees, repeat {self.repeat + 1}" if self.repeat else "Induced trees"
            trees = self._induce(title, training.without_trees(), "utree", UTREE, INDUCED_TREES)
            return Training(replace(corpus, trees=None), training.links, trees)
        if self.parser and (system.needs_trees or not corpus.tags):
            text = replace(corpus.target, words=list(map(bare, corpus.target.words)))
            return replace(training, trees=Parse(Place(self.cache, "Parsing"), text, self.parser))
        return training

    def derivations(self) -> Induce | None:
        """Plan the step that gives the derivations, or return None if the system has none."""
        system = self.system
        title = f"{self.name}: derivations"
        if given := self.given_derivations:
            return KeepDerivations(Place(self.cache, title), self.training(), None, "", InducerSettings(), 0, given)
        if not system.induce or not system.inducer:
            return None
        return self._induce(title, self.training(), system.induce, system.inducer, system.induction)

    def grammar(self, iteration: Choose | None = None) -> Extract:
        """Plan the step that extracts the grammar."""
        training = self.training()
        derivations = self.derivations()
        if self.system.returns == "trees":  # which SAMT's labels then come from
            training = replace(training, trees=derivations)
        return Extract(Place(self.cache, f"{self.name}: grammar"), training, derivations, iteration, self.system.rules)


def _language_model(experiment: Experiment, system: System, text: Text, cache: Path) -> LmStep:
    place = Place(cache, "Language model")
    settings = system.lm
    if settings.file:
        return CopyLm(place, File.at(experiment.paths[settings.file]))
    further = [experiment.monolingual[name] for name in settings.text]
    return EstimateLm(place, text, further, settings.order, settings.prune)


def _grammar(experiment: Experiment, planner: GrammarPlanner, lm: LmStep, dev: list[Sentences]) -> Extract:
    system = planner.system
    grammar = planner.grammar()
    tune = planner.system.tune
    if system.grammar:
        text = Training(replace(planner.corpus, links=None)).without_trees()
        file = experiment.brought.grammars[system.grammar]
        return ReadGrammar(grammar.place, text, None, None, RuleSettings(), file)
    if grammar.derivations and system.own_grammars:
        place = Place(planner.cache, f"{planner.name}: choosing an iteration")
        sample = [side[: tune.sentences or None] for side in dev]
        search = system.search.changed(pop_limit=tune.pop_limit or None)
        return planner.grammar(Choose(place, grammar.derivations, grammar.rules, lm, sample, tune.weights, search))
    return grammar


def _rescoring(planner: GrammarPlanner, grammar: Extract) -> TrainRescorer | None:
    system = planner.system
    place = Place(planner.cache, f"{planner.name}: rescoring models")
    text: Training | Relinked = planner.training().without_trees()
    if grammar.derivations and (system.rules.rule_links == "samples" or system.returns == "links"):
        text = Relinked(grammar.derivations)  # a joint model must learn the rules' kind of links
    step = TrainRescorer(place, text, system.rescore, planner.seed)
    return with_translation_features(step, system.features_of("translation"), planner.name)


def plan_system(experiment: Experiment, system: System, cache: Path) -> Plan:
    """Plan all of one system's steps, for every repeat and test set."""
    text = experiment.brought.training_text(experiment.train, system)
    train = text.whole
    morphology = None
    parser = None if system.tree_file else experiment.parser
    if system.morphology.split_below or system.morphology.nearest:
        morphology = Morphology.of(train, **system.morphology.model_dump())
        train = morphology.split_corpus(train)
    preparer = Preparer(experiment.languages, (train.source.words, train.target.words), morphology)
    trials = {}
    dev = [words_of(map(preparer.prepare, experiment.dev_lines)), *experiment.dev[1:]]
    for test, held_out in experiment.tests.items():
        prepared = list(map(preparer.prepare, held_out.lines))
        trials[test] = Trial([words_of(prepared), *held_out.tokens[1:]], prepared, [])
    lm = _language_model(experiment, system, text.sentences.target, cache)
    for repeat, seed in enumerate(experiment.seeds):
        name = f"{system.name}, repeat {repeat + 1}" if repeat else system.name
        planner = GrammarPlanner(cache, name, train, system, parser, seed, repeat, text.derivations)
        grammar = with_rule_features(_grammar(experiment, planner, lm, dev), system.features_of("rule"), name)
        model = Untuned(grammar, lm, _rescoring(planner, grammar))
        tuned = Tune(Place(cache, f"{name}: tuning"), model, system.search, dev, system.tune, seed)
        for test, trial in trials.items():
            place = Place(cache, f"{name}: test" if test == TEST else f"{name}: test {test}")
            trial.runs.append(Translate(place, tuned, trial.test[0]))
    first = trials[TEST].runs[0]
    sample = sample_of([side[: system.tune.sentences or None] for side in dev])
    check = CheckSearch(Place(cache, f"{system.name}: search check"), first.weights, sample)
    forced = Force(Place(cache, f"{system.name}: forced decoding"), first, trials[TEST].test[1:])
    training = first.model.grammar.training_data
    reads_trees = system.rules.rules == "samt"
    pairs = KeepPairs(Place(cache, "Training pairs"), training if reads_trees else training.without_trees())
    has_limit = system.search.pop_limit
    return Plan(
        system, text, morphology, trials, check if has_limit else None, forced, None if system.grammar else pairs
    )
