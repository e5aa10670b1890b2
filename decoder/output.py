"""The lines that the decoder prints."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from decoder.decode import Decoder
from decoder.translation import Translation

OutputFormat = Literal["text", "tree", "json"]


def _features(decoder: Decoder, translation: Translation) -> dict[str, float]:
    return dict(zip(decoder.feature_names, translation.features.tolist(), strict=True))


def _tree(decoder: Decoder, translation: Translation) -> str:
    return str(decoder.analyse(translation).tree) if len(translation.steps) else ""


def _as_json(decoder: Decoder, translation: Translation) -> dict[str, Any]:
    return {
        "translation": translation.text,
        "score": translation.score,
        "features": _features(decoder, translation),
        "tree": _tree(decoder, translation),
        "alignment": decoder.analyse(translation).links,
    }


def format_translations(
    decoder: Decoder, number: int, translations: Sequence[Translation], form: OutputFormat, as_list: bool
) -> Iterator[str]:
    """One line for the sentence, or for a k-best list in text or trees, one line for each translation."""
    if form == "json":
        entries = [_as_json(decoder, translation) for translation in translations]
        yield json.dumps({"id": number, **entries[0], **({"nbest": entries} if as_list else {})}, ensure_ascii=False)
        return
    for translation in translations:
        shown = _tree(decoder, translation) if form == "tree" else translation.text
        if as_list:
            features = " ".join(f"{name}={value + 0:.8g}" for name, value in _features(decoder, translation).items())
            shown = f"{number} ||| {shown} ||| {features} ||| {translation.score:.8g}"
        yield shown
