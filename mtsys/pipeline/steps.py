"""The steps from a corpus to one system's translations. Each names exactly what its result depends on."""

import hashlib
import json
import shutil
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder.base.files import Format, remove, write_json, write_lines
from decoder.base.lines import read_bytes, read_sentences
from decoder.base.spill import Spill
from decoder.decode import Decoder
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.model import Model
from mtsys.align.train import train_aligner
from mtsys.base.progress import track
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences, Text
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.nist import nist
from mtsys.induce.derivations import Induction
from mtsys.induce.inducer import Run
from mtsys.induce.registry import INDUCERS
from mtsys.lm.kneser_ney import estimate
from mtsys.pipeline.cache import Step, fingerprint
from mtsys.pipeline.cluster import SpreadDecoder
from mtsys.pipeline.experiment import Experiment
from mtsys.preprocess.morphology import Morphology
from mtsys.recipe.read import System
from mtsys.rescore.rescorer import Rescorer, train_rescorer
from mtsys.rules.extract import RuleSettings, count_derivation_rules, extract_grammar
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.filter import filter_grammar
from mtsys.rules.inspect import rule_statistics
from mtsys.translate.engine import LANGUAGES, MORPHOLOGY, RESCORING
from mtsys.tune.loop import Tuning, tune

_LINKS, _TUNING, _OUTPUT = Format("links", 1), Format("tuning", 2), Format("output", 1)
_CHOICE = Format("choice", 1)
_LM, _GRAMMAR, _STATISTICS, HYPOTHESES = "lm.arpa", "grammar", "statistics.json", "test.hyp"


class Plan:
    """One system's steps. Systems whose steps have the same keys share them.

    An optional step is held as a list of at most one.
    """

    def __init__(self, experiment: Experiment, system: System) -> None:
        self.experiment, self.system, self._workers = experiment, system, experiment.workers
        self.train, self.dev, self.test = experiment.train, experiment.dev, experiment.test
        self._morphology = None
        if system.morphology.split_below or system.morphology.nearest:
            self._morphology = Morphology.of(self.train.source, **system.morphology.model_dump())
            self.train = self._morphology.split_corpus(self.train)
            self.dev, self.test = ([list(map(self._morphology.analyse_all, s)), *r] for s, *r in (self.dev, self.test))
        self._plan_grammar()
        self._plan_runs()

    def _step(
        self, kind: str, title: str, inputs: Any, needs: list[Step], build: Any, wanted: Any = True
    ) -> list[Step]:
        return [Step(self.experiment.cache, kind, title, inputs, needs, build)] if wanted else []

    def _plan_grammar(self) -> None:
        system, train, name, step = self.system, self.train, self.system.name, self._step
        text = fingerprint(train.source, train.target)
        self.align = step("align", "Word alignment", [text, system.align], [], self._align, not train.links)
        inputs: list[Any] = [train.target, system.lm, *(self.experiment.monolingual[each] for each in system.lm.text)]
        if system.lm.file:
            with self.experiment.paths[system.lm.file].open("rb") as file:
                inputs = [hashlib.file_digest(file, "sha256").hexdigest()]
        (self.lm,) = step("lm", "Language model", inputs, [], self._estimate)
        given: list[Any] = [text, train.links]
        inputs = [given.copy(), system.rescore, self.experiment.seed]
        self.rescore = step(
            "rescore", f"{name}: rescoring models", inputs, self.align, self._train_rescorer, system.rescore
        )
        if system.needs_trees or system.uses_tags:
            given += [train.trees, train.tags, *filter(None, [train.source_tags])]
        inputs = [given, system.induce, system.induction, self.experiment.seed]
        self.induce = step("induce", f"{name}: derivations", inputs, self.align, self._induce, system.induce)
        needs, rules = [*self.induce, *self.align], system.rules.key("filter")
        inputs = [rules, self.dev, system.tune.key("runs"), asdict(system.search)]
        self.choose = step(
            "choose", f"{name}: choosing an iteration", inputs, [*needs, self.lm], self._choose, system.own_grammars
        )
        (self.extract,) = step("extract", f"{name}: grammar", [given, rules], [*needs, *self.choose], self._extract)
        inputs = [self.dev[0], self.test[0]]
        self.filter = step("filter", f"{name}: filtering", inputs, [self.extract], self._filter, system.rules.filter)

    def _plan_runs(self) -> None:
        system, model = self.system, [self.extract, self.lm, *self.rescore]
        inputs = [fingerprint(self.dev), system.tune.key("runs"), asdict(system.search)]
        self.tunings: list[Step] = []
        self.tests: list[Step] = []
        for run in range(system.tune.runs):
            name, title = system.name, f"run {run + 1} of {system.tune.runs}"
            tuned = self._step("tune", f"{name}: tuning {title}", [inputs, run], model, partial(self._tune, run))
            self.tunings += tuned
            self.tests += self._step(
                "translate", f"{name}: test {title}", self.test[0], model + tuned, partial(self._translate, run)
            )

    @property
    def steps(self) -> list[Step]:
        runs = [step for pair in zip(self.tunings, self.tests, strict=True) for step in pair]
        return [*self.align, self.lm, *self.induce, *self.choose, self.extract, *self.filter, *self.rescore, *runs]

    @property
    def done(self) -> bool:
        return all(step.done for step in self.steps)

    def _align(self, folder: Path) -> None:
        settings = self.system.align
        iterations = settings.model1_iterations, settings.hmm_iterations
        aligner = train_aligner(self.train.source, self.train.target, *iterations, self._workers.jobs, settings.plain)
        _LINKS.save(folder, {"links": aligner.links(settings.symmetrise)})

    def _aligned_corpus(self) -> Corpus:
        return self.train.with_links(_LINKS.load(self.align[0].folder)["links"]) if self.align else self.train

    def _estimate(self, folder: Path) -> None:
        settings, text = self.system.lm, self.train.target
        if settings.file:
            (folder / _LM).write_bytes(read_bytes(self.experiment.paths[settings.file]))
            return
        if further := [words for name in settings.text for words in self.experiment.monolingual[name]]:
            text = Text.of([*map(text.sentence, range(len(text))), *further])
        write_lines(folder / _LM, estimate(text, settings.order).arpa_lines())

    def _train_rescorer(self, folder: Path) -> None:
        train_rescorer(
            self._aligned_corpus(), self.system.rescore, self.experiment.seed, folder / RESCORING, self._workers
        )

    def _induce(self, folder: Path) -> None:
        run = Run(folder / "chain", self.experiment.seed, self._workers)
        INDUCERS[str(self.system.induce)].induce(self._aligned_corpus(), self.system.induction, run).save(folder)

    def _choose(self, folder: Path) -> None:
        """Decode the dev set with each iteration's grammar, at the starting weights."""
        induction, tuning, curve = Induction.load(self.induce[0].folder), self.system.tune, []
        source, *references = (text[: tuning.sentences or None] for text in self.dev)
        lm = load_language_model(self.lm.folder / _LM)
        search = self.system.search.changed(pop_limit=tuning.pop_limit or None)
        for itg in track(induction.grammars, "Trying each iteration", len(induction.grammars)):
            grammar = extract_grammar(self._aligned_corpus(), replace(induction, grammars=[itg]), self.system.rules)
            lists = Decoder(grammar, lm, DEFAULT_WEIGHTS | tuning.weights, search).translate_all(
                source, 1, self._workers.jobs
            )
            words = [best.words for best, *_ in lists]
            curve.append(
                {
                    "dev_bleu": float(bleu(References(references).statistics(words).sum(axis=0))),
                    "dev_nist": nist(words, references),
                }
            )
        _CHOICE.save(folder, {"best": int(np.argmax([point["dev_bleu"] for point in curve])), "curve": curve})

    def _extract(self, folder: Path) -> None:
        corpus, induction = self._aligned_corpus(), self.induction()
        statistics = {}
        if induction:
            shutil.rmtree(self.induce[0].folder / "chain", ignore_errors=True)  # its checkpoint is of no more use
            final = replace(induction, samples=[induction.samples[-1]])
            minimal, _ = count_derivation_rules(corpus, final, RuleSettings(unary="keep"), self._workers)
            statistics["derivations"] = rule_statistics(minimal, len(minimal))
            if choice := self.choice():
                induction = replace(induction, grammars=[induction.grammars[choice["best"]]])
        grammar = extract_grammar(corpus, induction, self.system.rules, self._workers)
        grammar.save(folder / _GRAMMAR)
        write_json(folder / _STATISTICS, statistics | rule_statistics(grammar.rules, grammar.size))

    def _filter(self, folder: Path) -> None:
        filter_grammar(self.grammar(), self.dev[0] + self.test[0], Spill(self._workers.folder)).save(folder)

    def _decoder(self, weights: dict[str, float]) -> Decoder:
        # Filtering changes no translation, so the steps that decode do not depend on it.
        grammar = self.filter[0].run() if self.filter else self.extract.folder / _GRAMMAR
        return SpreadDecoder(grammar, self.lm.folder / _LM, weights, self.system.search, self._workers)

    def _rescorer(self, decoder: Decoder, weights: dict[str, float] | None = None) -> Rescorer | None:
        return Rescorer(self.rescore[0].folder / RESCORING, decoder, weights) if self.rescore else None

    def _tune(self, run: int, folder: Path) -> None:
        (source, *references), settings, seed = self.dev, self.system.tune, [self.experiment.seed, run]
        decoder = self._decoder(DEFAULT_WEIGHTS)
        tuning = tune(decoder, source, references, settings, seed, self._workers.jobs, self._rescorer(decoder))
        _TUNING.save(folder, asdict(tuning))

    def _translate(self, run: int, folder: Path) -> None:
        decoder, source = self._decoder(self.tuning(run).weights), self.test[0]
        lists = (self._rescorer(decoder, self.tuning(run).rescoring_weights) or decoder).translate_all(
            source, 1, self._workers.jobs
        )
        translations = [best for best, *_ in track(lists, "Translating", len(source))]
        write_lines(folder / HYPOTHESES, (translation.text for translation in translations))
        links = decoder.links(translations)
        analyses = [
            {"tree": asdict(decoder.tree(each)), "links": links.row(row)[["source", "target"]].tolist()}
            for row, each in enumerate(translations)
        ]
        _OUTPUT.save(folder, {"unparsed": sum(each.unparsed for each in translations), "analyses": analyses})

    def induction(self) -> Induction | None:
        return Induction.load(self.induce[0].folder) if self.induce else None

    def choice(self) -> dict[str, Any] | None:
        """The dev scores of each iteration's grammar, and which is best, from 0."""
        return _CHOICE.load(self.choose[0].folder) if self.choose else None

    def grammar(self) -> Grammar:
        return Grammar.load(self.extract.folder / _GRAMMAR)

    def statistics(self) -> dict[str, Any]:
        return dict(json.loads((self.extract.folder / _STATISTICS).read_bytes()))

    def tuning(self, run: int) -> Tuning:
        return Tuning(**_TUNING.load(self.tunings[run].folder))

    def hypotheses(self, run: int) -> Sentences:
        return read_sentences(self.tests[run].folder / HYPOTHESES)

    def lines(self, run: int) -> list[str]:
        """The translations as a user gets them."""
        return list(map(self.experiment.languages.target.line, self.hypotheses(run)))

    def output(self, run: int) -> dict[str, Any]:
        """How many test sentences were left unparsed, and the tree and links of each."""
        return _OUTPUT.load(self.tests[run].folder)

    @cached_property
    def best_run(self) -> int:
        return max(range(len(self.tunings)), key=lambda run: self.tuning(run).dev_bleu)

    def publish(self, folder: Path) -> None:
        """Write the best run's translations and model. An up-to-date model stays: it may have been retuned."""
        tuning, model, stamp = self.tuning(self.best_run), folder / "model", folder / ".model-key"
        languages, key = self.experiment.languages, self.tunings[self.best_run].key
        if self._morphology or self.experiment.raw:
            key = fingerprint(key, languages, self.system.morphology)
        write_lines(folder / HYPOTHESES, self.lines(self.best_run))
        if model.is_dir() and stamp.exists() and stamp.read_text().strip() == key:
            return
        parts: dict[str, Any] = {LANGUAGES: languages.save} if self.experiment.raw else {}
        parts |= {MORPHOLOGY: self._morphology.save} if self._morphology else {}
        parts |= {RESCORING: partial(shutil.copytree, self.rescore[0].folder / RESCORING)} if self.rescore else {}
        remove(stamp)
        saved = Model(model, tuning.weights, self.system.search, list(parts), tuning.rescoring_weights)
        saved.create(self.extract.folder / _GRAMMAR, self.lm.folder / _LM, parts)
        write_lines(stamp, [key])
