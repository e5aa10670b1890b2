"""Everything between a line of input and its translations: preparing, search, rescoring, and restoring."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from decoder.decode import Decoder
from decoder.forest.graph import ONLY_BEST, WHOLE
from decoder.kernel.threads import ordered_map
from decoder.model import Model
from decoder.translation import Hypothesis
from mtsys.evaluate.confidence import Calibration, confidence, evidence
from mtsys.rules.view import rules_in
from mtsys.text.language import TOKENISED, Languages
from mtsys.text.prepare import Prepared, Preparer
from mtsys.text.restore import needs_links, restore
from mtsys.translate.outputs import Derivation, Translation

if TYPE_CHECKING:
    from mtsys.induce.registry import Plugins
    from mtsys.rescore.rescorer import Rescorer

LANGUAGES, MORPHOLOGY, RESCORING = "languages", "morphology", "rescoring"  # the parts that a model may have


def languages_of(model: Model) -> Languages:
    return Languages.load(model.folder / LANGUAGES) if LANGUAGES in model.parts else TOKENISED


@dataclass(frozen=True)
class Engine:
    """Takes lines of input through a model."""

    decoder: Decoder
    preparer: Preparer = field(default_factory=Preparer)
    rescorer: "Rescorer | None" = None
    calibration: Calibration = field(default_factory=dict)

    @staticmethod
    def of(
        model: Model, glossary: Mapping[str, str] | None = None, plugins: "Plugins | None" = None, **changes: Any
    ) -> "Engine":
        """Load a model's engine. `changes` override search settings, unless they are None."""
        decoder = model.decoder(**changes)
        folder = model.folder
        rescorer = None
        morphology = None
        if RESCORING in model.parts:
            from mtsys.rescore.rescorer import Rescorer  # slow to import, and most models have none

            rescorer = Rescorer(folder / RESCORING, decoder, model.rescoring_weights, plugins)
        if MORPHOLOGY in model.parts:
            from mtsys.text.morphology import Morphology  # likewise

            morphology = Morphology.load(folder / MORPHOLOGY)
        vocabularies = decoder.grammar.table.source_words, decoder.grammar.table.target_words
        preparer = Preparer(languages_of(model), vocabularies, morphology, glossary)
        return Engine(decoder, preparer, rescorer, model.calibration)

    def reweighted(self, model: Model) -> "Engine":
        """Take the weights and calibration of a model that is otherwise the same. Nothing is loaded again."""
        decoder = self.decoder.changed(np.array([model.weights.get(name, 0.0) for name in self.decoder.feature_names]))
        rescorer = self.rescorer and self.rescorer.over(decoder, model.rescoring_weights)
        return Engine(decoder, self.preparer, rescorer, model.calibration)

    @property
    def languages(self) -> Languages:
        return self.preparer.languages

    def translate(
        self, lines: Sequence[str], k: int = 1, jobs: int = 1, with_confidence: bool = False
    ) -> Iterator[list[Translation]]:
        """Yield up to k distinct translations of each line, best first, and never none."""
        return ordered_map(partial(self._translate, k, with_confidence), list(map(self.preparer.prepare, lines)), jobs)

    def _translate(self, k: int, with_confidence: bool, prepared: Prepared) -> list[Translation]:
        whole = with_confidence or self.listed(k) > 1 or self.decoder.settings.consensus
        forest = self.decoder.forest(prepared.words, WHOLE if whole else ONLY_BEST)
        ranked = self.rescored(prepared, self.decoder.best_in(forest, self.listed(k)))[:k]
        translations = [self.written(prepared, each) for each in ranked]
        if with_confidence:
            for number, found in enumerate(evidence(forest, self.decoder.weights, prepared.words, ranked)):
                sentence, words = confidence(found, self.calibration)
                translations[number] = replace(translations[number], confidence=sentence, word_confidences=words)
        by_text: dict[str, Translation] = {}
        for each in translations:  # other tokens may come to the same text
            by_text.setdefault(each.text, each)
        return list(by_text.values())

    def listed(self, k: int) -> int:
        """Return how many translations the search must list, for the best k after any rescoring."""
        return max(k, self.rescorer.nbest) if self.rescorer else k

    def rescored(self, prepared: Prepared, translations: list[Hypothesis]) -> list[Hypothesis]:
        return self.rescorer.rescore(prepared.words, translations) if self.rescorer else translations

    def written(self, prepared: Prepared, found: Hypothesis) -> Translation:
        """Turn the decoder's hypothesis into a translation as the user gets it."""
        links = self._links(found) if needs_links(prepared) else []
        text = restore(self.languages, prepared, found.words, links)
        features = (self.rescorer or self.decoder).named(found.features)
        return Translation(text, found.score, features, found.unparsed, partial(self._derive, prepared, found))

    def _links(self, translation: Hypothesis) -> list[tuple[int, int]]:
        return [(i, j) for i, j, _ in self.decoder.links([translation]).items.tolist()]

    def _derive(self, prepared: Prepared, translation: Hypothesis) -> Derivation:
        links = prepared.links_from_tokens(self._links(translation))
        tree = self.decoder.tree(translation)
        grammar = self.decoder.grammar
        used = translation.steps["rule"]
        rules = list(rules_in(grammar.take(used[used < grammar.size])))
        return Derivation(prepared.tokens, translation.words, links, tree, prepared.replaced, rules)
