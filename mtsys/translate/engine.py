"""Everything between a line of input and its translations: tokens, morphology, search, rescoring, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from decoder import translation as search
from decoder.decode import Decoder
from decoder.model import Model
from mtsys.preprocess.language import TOKENISED, Languages
from mtsys.preprocess.morphology import Morphology
from mtsys.translate.outputs import Derivation, Translation

if TYPE_CHECKING:
    from mtsys.rescore.rescorer import Rescorer

LANGUAGES, MORPHOLOGY, RESCORING = "languages", "morphology", "rescoring"  # the parts that a model may have


@dataclass(frozen=True)
class Engine:
    decoder: Decoder
    languages: Languages = TOKENISED
    morphology: Morphology | None = None
    rescorer: "Rescorer | None" = None

    @staticmethod
    def of(model: Model, **changes: Any) -> "Engine":
        """`changes` override search settings, unless they are None."""
        decoder, folder, rescorer = model.decoder(**changes), model.folder, None
        if RESCORING in model.parts:
            from mtsys.rescore.rescorer import Rescorer  # slow to import, and most models have none

            rescorer = Rescorer(folder / RESCORING, decoder, model.rescoring_weights)
        languages = Languages.load(folder / LANGUAGES) if LANGUAGES in model.parts else TOKENISED
        return Engine(
            decoder, languages, Morphology.load(folder / MORPHOLOGY) if MORPHOLOGY in model.parts else None, rescorer
        )

    def words(self, tokens: Sequence[str]) -> list[str]:
        """What the decoder is given."""
        return self.morphology.analyse_all(tokens) if self.morphology else list(tokens)

    def translate(self, lines: Sequence[str], k: int = 1, jobs: int = 1) -> Iterator[list[Translation]]:
        """For each line, up to k distinct translations, best first, and never none."""
        sentences, ranker = [self.languages.source.tokens(line) for line in lines], self.rescorer or self.decoder
        lists = ranker.translate_all([self.words(tokens) for tokens in sentences], k, jobs)
        for tokens, translations in zip(sentences, lists, strict=True):
            yield [
                Translation(
                    self.languages.target.line(each.words),
                    each.score,
                    ranker.named(each.features),
                    each.unparsed,
                    partial(self._derive, tokens, each),
                )
                for each in translations
            ]

    def _derive(self, tokens: list[str], translation: search.Translation) -> Derivation:
        origins = [position for position, token in enumerate(tokens) for _ in self.words([token])]
        links = {(origins[i], j) for i, j, _ in self.decoder.links([translation]).items.tolist()}
        return Derivation(tokens, translation.words, sorted(links), self.decoder.tree(translation))
