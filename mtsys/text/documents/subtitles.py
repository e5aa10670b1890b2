"""SRT and WebVTT. Each cue is translated on its own, and its line breaks may lie inside a sentence."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import srt
import webvtt

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.text.documents.passages import Edit, Passage, TranslateAll, edited, translate_texts
from mtsys.text.markup.marks import WRAPPED

_TIMING = re.compile(r"^[ \t]*\d+[:.][\d:.,]+\s*-[ -] *>\s*\d.*\n?", re.MULTILINE)
_LINE_BREAK = re.compile(r"[ \t]*\r?\n\s*")


def _passages(file: str, cues: Sequence[str]) -> Iterator[Passage]:
    """Yield a passage for each cue. The parsers give a cue's text but not its place, which is just after its times."""
    for timing, cue in zip(_TIMING.finditer(file), cues, strict=True):
        start = end = timing.end()
        for number, word in enumerate(cue.split()):
            end = file.index(word, end) + len(word)
            start = start if number else end - len(word)
        breaks = [Edit(*found.span(), WRAPPED) for found in _LINE_BREAK.finditer(file, start, end)]
        yield Passage.of(file, start, end, breaks)


def _translated(path: Path, file: str, cues: Sequence[str], translate: TranslateAll, advice: str) -> str:
    if (count := len(_TIMING.findall(file))) != len(cues):
        raise UserError(f"{name_of(path)} has {count:,} lines with times, but {len(cues):,} valid cues. {advice}.")
    passages = list(_passages(file, cues))
    translations = translate_texts([passage.text for passage in passages], translate)
    return edited(file, map(Passage.replaced_by, passages, translations))


def translate_srt(path: Path, file: str, translate: TranslateAll) -> str:
    advice = "A cue of SRT has perhaps a number, a line such as 00:00:01,000 --> 00:00:02,500, and its text"
    try:
        cues = [cue.content for cue in srt.parse(file)]
    except (srt.SRTParseError, ValueError, OverflowError) as error:
        line = file.count("\n", 0, getattr(error, "expected_start", 0)) + 1
        raise UserError(f"{name_of(path)}: the cues from line {line} on cannot be read. {advice}.") from None
    return _translated(path, file, cues, translate, advice)


def translate_vtt(path: Path, file: str, translate: TranslateAll) -> str:
    advice = "A cue of WebVTT has a blank line, a line such as 00:01.000 --> 00:02.500, and its text"
    try:
        # Automatic captions have lines of one space inside their cues, at which the parser would end them.
        captions = webvtt.from_string(re.sub(r"(?m)(-->.*\n) \r?\n(?=.*\S)(?!.*-->)", r"\1", file.lstrip())).captions
    except (webvtt.errors.MalformedFileError, webvtt.errors.MalformedCaptionError) as error:
        raise UserError(f"{name_of(path)}: not valid WebVTT ({error}). {advice}.") from None
    return _translated(path, file, ["\n".join(caption.lines) for caption in captions], translate, advice)
