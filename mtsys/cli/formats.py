"""The lines that are printed for a sentence's translations."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from mtsys.translate.outputs import Translation

OutputFormat = Literal["text", "tree", "json"]


def _as_json(translation: "Translation") -> dict[str, Any]:
    derivation = translation.derivation
    confidence = {}
    if translation.confidence is not None:
        confidence = {"confidence": translation.confidence, "word_confidences": translation.word_confidences}
    return {
        "translation": translation.text,
        "score": translation.score,
        **confidence,
        "features": translation.features,
        "tree": derivation.tree,
        "source": derivation.source,
        "target": derivation.target,
        "alignment": derivation.alignment,
        "replaced": [
            {"position": position, "word": derivation.source[position], "by": words}
            for position, words in derivation.replaced.items()
        ],
    }


def format_translations(
    number: int, translations: Sequence["Translation"], form: OutputFormat, as_list: bool
) -> Iterator[str]:
    """Yield one line for the sentence, or for a k-best list in text or trees, one line for each translation."""
    if form == "json":
        entries = [_as_json(translation) for translation in translations]
        record = {"id": number, **entries[0]}
        if as_list:
            record["nbest"] = entries
        yield json.dumps(record, ensure_ascii=False)
        return
    for translation in translations:
        shown = translation.derivation.tree if form == "tree" else translation.text
        if as_list:
            features = " ".join(f"{name}={value:z.8g}" for name, value in translation.features.items())
            shown = f"{number} ||| {shown} ||| {features} ||| {translation.score:.8g}"
        yield shown if translation.confidence is None else f"{shown}\t{translation.confidence:.3f}"
