"""Everything between a line of input and its translations: preparing, search, rescoring, and restoring."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from decoder.decode import Decoder
from decoder.model import Model
from decoder.translation import Hypothesis
from mtsys.preprocess.language import TOKENISED, Languages
from mtsys.preprocess.morphology import Morphology
from mtsys.translate.outputs import Derivation, Translation
from mtsys.translate.prepare import Prepared, Preparer
from mtsys.translate.restore import needs_links, restore

if TYPE_CHECKING:
    from mtsys.rescore.rescorer import Rescorer

LANGUAGES, MORPHOLOGY, RESCORING = "languages", "morphology", "rescoring"  # the parts that a model may have


def languages_of(model: Model) -> Languages:
    return Languages.load(model.folder / LANGUAGES) if LANGUAGES in model.parts else TOKENISED


@dataclass(frozen=True)
class Engine:
    decoder: Decoder
    preparer: Preparer = field(default_factory=Preparer)
    rescorer: "Rescorer | None" = None

    @staticmethod
    def of(model: Model, glossary: Mapping[str, str] | None = None, **changes: Any) -> "Engine":
        """`changes` override search settings, unless they are None."""
        decoder, folder, rescorer = model.decoder(**changes), model.folder, None
        if RESCORING in model.parts:
            from mtsys.rescore.rescorer import Rescorer  # slow to import, and most models have none

            rescorer = Rescorer(folder / RESCORING, decoder, model.rescoring_weights)
        morphology = Morphology.load(folder / MORPHOLOGY) if MORPHOLOGY in model.parts else None
        vocabularies = decoder.grammar.table.source_words, decoder.grammar.table.target_words
        return Engine(decoder, Preparer(languages_of(model), vocabularies, morphology, glossary), rescorer)

    @property
    def languages(self) -> Languages:
        return self.preparer.languages

    def translate(self, lines: Sequence[str], k: int = 1, jobs: int = 1) -> Iterator[list[Translation]]:
        """For each line, up to k distinct translations, best first, and never none."""
        sentences, ranker = list(map(self.preparer.prepare, lines)), self.rescorer or self.decoder
        lists = ranker.translate_all([prepared.words for prepared in sentences], k, jobs)
        for prepared, translations in zip(sentences, lists, strict=True):
            by_text: dict[str, Translation] = {}  # other tokens may come to the same text
            for each in translations:
                links = self._links(each) if needs_links(prepared) else []
                text = restore(self.languages, prepared, each.words, links)
                if text not in by_text:
                    derive = partial(self._derive, prepared, each)
                    by_text[text] = Translation(text, each.score, ranker.named(each.features), each.unparsed, derive)
            yield list(by_text.values())

    def _links(self, translation: Hypothesis) -> list[tuple[int, int]]:
        return [(i, j) for i, j, _ in self.decoder.links([translation]).items.tolist()]

    def _derive(self, prepared: Prepared, translation: Hypothesis) -> Derivation:
        links, tree = prepared.links_from_tokens(self._links(translation)), self.decoder.tree(translation)
        return Derivation(prepared.tokens, translation.words, links, tree, prepared.replaced)
