"""From links or derivations to the grammar that is decoded."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, NotRequired

import numpy as np

from decoder.decode import Decoder
from decoder.grammar.rules import Rules, in_blocks
from decoder.grammar.store import Grammar
from decoder.io.files import Format, write_json
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.copied import Vocabularies
from mtsys.evaluate.nist import nist
from mtsys.induce.derivations import Derivations, Induction
from mtsys.machine.progress import track
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import SearchStep, Step
from mtsys.pipeline.steps.derivations import Induce, Training
from mtsys.pipeline.steps.models import LmStep
from mtsys.rules.display import RuleWriter
from mtsys.rules.extract import RuleSettings, count_derivation_rules, extract_grammar
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.rules.inspect import RuleStatistics, rule_statistics, shared_uses

_CHOICE = Format("choice", 1)
GRAMMAR = "grammar"
STATISTICS = "statistics.json"
_RULES_A_WORD = {"minimal": 0.1, "composed": 1.0, "phrases": 1.0, "hiero": 2.0, "samt": 2.0}  # on the low side


class Choice(NamedTuple):
    best: int  # from 0
    curve: list[dict[str, float]]  # the dev scores of each iteration's grammar


class GrammarStatistics(RuleStatistics):
    derivations: NotRequired[RuleStatistics]  # of the minimal rules of the final derivations
    agreement: NotRequired[float]  # of the first sample's with those


@dataclass(frozen=True, eq=False)
class Choose(SearchStep):
    """Decodes the dev set with each iteration's grammar, at the starting weights."""

    kind = "choose"
    derivations: Induce
    rules: RuleSettings
    language_model: LmStep
    dev_set: list[Sentences]
    weights: dict[str, float]
    search: SearchSettings

    def build(self, folder: Path, workers: Workers) -> None:
        corpus = self.derivations.training_data.load()
        induction = self.derivations.induction()
        lm = load_language_model(self.language_model.file, provider=self.search.lm_provider)
        source, *references = self.dev_set
        curve = []
        for itg in track(induction.grammars, "Trying each iteration", len(induction.grammars)):
            grammar = extract_grammar(corpus, replace(induction, grammars=[itg]), self.rules)
            decoder = Decoder(grammar, lm, DEFAULT_WEIGHTS | self.weights, self.search)
            words = [best.words for best, *_ in decoder.translate_all(source, 1, workers.jobs)]
            dev_bleu = float(bleu(References(references).statistics(words).sum(axis=0)))
            curve.append({"dev_bleu": dev_bleu, "dev_nist": nist(words, references)})
        _CHOICE.save(folder, Choice(int(np.argmax([point["dev_bleu"] for point in curve])), curve)._asdict())

    def choice(self) -> Choice:
        return Choice(**_CHOICE.load(self.folder))


def _of_minimal_rules(corpus: Corpus, induction: Induction, workers: Workers) -> dict[str, object]:
    """Describe the rules of the final derivations, and how far those of the first sample agree with them."""

    def rules_of(sample: Derivations) -> Rules:
        settings = RuleSettings(unary="keep", max_rules=0)
        return count_derivation_rules(corpus, replace(induction, samples=[sample]), settings, workers).rules

    last = induction.samples[-1]
    if not len(last.nodes.items):  # an inducer of links may have no derivations
        return {}
    final = rules_of(last)
    writer = RuleWriter.of(final.labels, in_blocks(final))
    statistics: dict[str, object] = {"derivations": rule_statistics(in_blocks(final), write=writer)}
    if len(induction.traces) > 1 and len(induction.samples) > 1:
        statistics["agreement"] = shared_uses(rules_of(induction.samples[0]), final)
    return statistics


@dataclass(frozen=True, eq=False)
class Extract(Step):
    """Extracts a grammar from links or derivations."""

    kind = "extract"
    own_revision = 3
    training_data: Training
    derivations: Induce | None
    iteration: Choose | None  # without it, an inducer's last grammar
    rules: RuleSettings

    @property
    def resources(self) -> Resources:
        extracted = _RULES_A_WORD[self.rules.rules] * self.training_data.words
        if self.rules.from_links:
            extracted *= min(self.rules.max_phrase / 10, 1)
        kept = min(extracted, self.rules.max_rules or extracted)
        return Resources(kept=20 * kept, scratch=25 * extracted, memory=100 * kept)

    def build(self, folder: Path, workers: Workers) -> None:
        corpus = self.training_data.load()
        induction = None
        statistics = dict[str, object]()
        if self.derivations:
            induction = self.derivations.induction()
            statistics = _of_minimal_rules(corpus, induction, workers)
            if self.iteration:
                induction = replace(induction, grammars=[induction.grammars[self.iteration.choice().best]])
        grammar = extract_grammar(corpus, induction, self.rules, workers)
        grammar.save(folder / GRAMMAR)
        write_json(folder / STATISTICS, {**statistics, **rule_statistics(grammar.in_blocks())})

    @property
    def grammar_folder(self) -> Path:
        return self.folder / GRAMMAR

    @property
    def cleared(self) -> bool:
        return self.done and not self.grammar_folder.is_dir()

    def grammar(self) -> Grammar:
        return Grammar.load(self.grammar_folder)

    def statistics(self) -> GrammarStatistics:
        return json.loads((self.folder / STATISTICS).read_bytes())

    def vocabularies(self) -> Vocabularies:
        corpus = self.training_data.corpus
        return Vocabularies(frozenset(corpus.source.words), frozenset(corpus.target.words))

    def starting_weights(self) -> dict[str, float]:
        return DEFAULT_WEIGHTS
