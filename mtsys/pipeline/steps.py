"""The steps from a corpus to one system's translations. Each names exactly what its result depends on."""

import json
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from decoder.base.files import Format, remove, write_json, write_lines
from decoder.base.text import read_sentences
from decoder.decode import Decoder
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.model import Model
from mtsys.align.train import train_aligner
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.induce.derivations import Induction
from mtsys.induce.inducer import Run
from mtsys.induce.table import INDUCERS
from mtsys.lm.kneser_ney import estimate
from mtsys.pipeline.cache import Step, fingerprint
from mtsys.pipeline.recipe import System
from mtsys.progress import track
from mtsys.rules.extract import RuleSettings, count_derivation_rules, extract_grammar
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.filter import filter_grammar
from mtsys.rules.inspect import rule_statistics
from mtsys.tune.mert import Tuning, tune

_LINKS, _TUNING, _OUTPUT = Format("links", 1), Format("tuning", 1), Format("output", 1)
_ARPA, _GRAMMAR, _STATISTICS, HYPOTHESES = "lm.arpa", "grammar", "statistics.json", "test.hyp"


@dataclass(frozen=True)
class Experiment:
    """What the systems of a run share. `dev` and `test` are a source text followed by its references."""

    train: Corpus
    dev: list[Sentences]
    test: list[Sentences]
    cache: Path
    seed: int
    jobs: int


class Plan:
    """One system's steps. Systems whose steps have the same keys share them."""

    def __init__(self, experiment: Experiment, system: System) -> None:
        self.experiment, self.system = experiment, system
        train, name, step = experiment.train, system.name, partial(Step, experiment.cache)
        text = fingerprint(train.source, train.target)
        self.align = [] if train.links else [step("align", "Word alignment", [text, system.align], [], self._align)]
        self.lm = step("lm", "Language model", [train.target, system.lm], [], self._estimate)
        given: list[Any] = [text, train.links]
        if system.needs_trees or system.uses_tags:
            given += [train.trees, train.tags]
        self.induce: list[Step] = []
        if system.induce:
            inputs = [given, system.induce, system.induction, experiment.seed]
            self.induce = [step("induce", f"{name}: derivations", inputs, self.align, self._induce)]
        inputs = [given, system.rules.model_dump(exclude={"filter"})]
        self.extract = step("extract", f"{name}: grammar", inputs, [*self.induce, *self.align], self._extract)
        self.filter: list[Step] = []
        if system.rules.filter:
            inputs = [experiment.dev[0], experiment.test[0]]
            self.filter = [step("filter", f"{name}: filtering", inputs, [self.extract], self._filter)]

        tuning = [fingerprint(experiment.dev), system.tune.model_dump(exclude={"runs"}), asdict(system.search)]
        self.tunings: list[Step] = []
        self.tests: list[Step] = []
        for run in range(system.tune.runs):
            model, title = [self.extract, self.lm], f"run {run + 1} of {system.tune.runs}"
            tuned = step("tune", f"{name}: tuning {title}", [tuning, run], model, partial(self._tune, run))
            translate = partial(self._translate, run)
            self.tunings.append(tuned)
            self.tests.append(
                step("translate", f"{name}: test {title}", experiment.test[0], [*model, tuned], translate)
            )

    @property
    def steps(self) -> list[Step]:
        runs = [step for pair in zip(self.tunings, self.tests, strict=True) for step in pair]
        return [*self.align, self.lm, *self.induce, self.extract, *self.filter, *runs]

    def _align(self, folder: Path) -> None:
        train, settings = self.experiment.train, self.system.align
        iterations = settings.model1_iterations, settings.hmm_iterations
        aligner = train_aligner(train.source, train.target, *iterations, self.experiment.jobs, settings.plain)
        _LINKS.save(folder, {"links": aligner.links(settings.symmetrise)})

    def _aligned_corpus(self) -> Corpus:
        train = self.experiment.train
        return train.with_links(_LINKS.load(self.align[0].folder)["links"]) if self.align else train

    def _estimate(self, folder: Path) -> None:
        write_lines(folder / _ARPA, estimate(self.experiment.train.target, self.system.lm.order).arpa_lines())

    def _induce(self, folder: Path) -> None:
        run = Run(folder / "chain", self.experiment.seed, self.experiment.jobs)
        INDUCERS[str(self.system.induce)].induce(self._aligned_corpus(), self.system.induction, run).save(folder)

    def _extract(self, folder: Path) -> None:
        corpus, induction = self._aligned_corpus(), self.induction()
        statistics = {}
        if induction:
            remove(self.induce[0].folder / "chain")  # its checkpoint is of no use once the step has finished
            final = replace(induction, samples=[induction.samples[-1]])
            minimal, _ = count_derivation_rules(corpus, final, RuleSettings(unary="keep"))
            statistics["derivations"] = rule_statistics(minimal, len(minimal))
        grammar = extract_grammar(corpus, induction, self.system.rules)
        grammar.save(folder / _GRAMMAR)
        write_json(folder / _STATISTICS, statistics | rule_statistics(grammar.rules, grammar.size))

    def _filter(self, folder: Path) -> None:
        filter_grammar(self.grammar(), self.experiment.dev[0] + self.experiment.test[0]).save(folder)

    def _decoder(self, weights: dict[str, float]) -> Decoder:
        # Filtering changes no translation, so the steps that decode do not depend on it.
        grammar = Grammar.load(self.filter[0].run()) if self.filter else self.grammar()
        return Decoder(grammar, load_language_model(self.lm.folder / _ARPA), weights, self.system.search)

    def _tune(self, run: int, folder: Path) -> None:
        (source, *references), seed = self.experiment.dev, [self.experiment.seed, run]
        tuning = tune(self._decoder(DEFAULT_WEIGHTS), source, references, self.system.tune, seed, self.experiment.jobs)
        _TUNING.save(folder, asdict(tuning))

    def _translate(self, run: int, folder: Path) -> None:
        decoder, source = self._decoder(self.tuning(run).weights), self.experiment.test[0]
        lists = track(decoder.translate_all(source, jobs=self.experiment.jobs), "Translating", len(source))
        translations = [best for best, *_ in lists]
        write_lines(folder / HYPOTHESES, (translation.text for translation in translations))
        analyses = [{"tree": asdict(each.tree), "links": each.links} for each in map(decoder.analyse, translations)]
        _OUTPUT.save(folder, {"unparsed": sum(each.unparsed for each in translations), "analyses": analyses})

    def induction(self) -> Induction | None:
        return Induction.load(self.induce[0].folder) if self.induce else None

    def grammar(self) -> Grammar:
        return Grammar.load(self.extract.folder / _GRAMMAR)

    def statistics(self) -> dict[str, Any]:
        return dict(json.loads((self.extract.folder / _STATISTICS).read_bytes()))

    def tuning(self, run: int) -> Tuning:
        return Tuning(**_TUNING.load(self.tunings[run].folder))

    def hypotheses(self, run: int) -> Sentences:
        return read_sentences(self.tests[run].folder / HYPOTHESES)

    def output(self, run: int) -> dict[str, Any]:
        """How many test sentences were left unparsed, and the tree and links of each."""
        return _OUTPUT.load(self.tests[run].folder)

    def best_run(self) -> int:
        """By dev BLEU."""
        return max(range(len(self.tunings)), key=lambda run: max(self.tuning(run).curve))

    def publish(self, folder: Path) -> None:
        """Write the best run's translations and model. An up-to-date model stays: it may have been retuned."""
        run, model, stamp = self.best_run(), folder / "model", folder / ".model-key"
        write_lines(folder / HYPOTHESES, map(" ".join, self.hypotheses(run)))
        if not (model.is_dir() and stamp.exists() and stamp.read_text().strip() == self.tunings[run].key):
            remove(stamp)
            parts = self.extract.folder / _GRAMMAR, self.lm.folder / _ARPA
            Model.create(model, *parts, self.tuning(run).weights, self.system.search)
            write_lines(stamp, [self.tunings[run].key])
