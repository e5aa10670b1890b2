"""Reads translations with their references, for a command that scores them."""

from collections.abc import Sequence
from pathlib import Path

from decoder.errors import UserError
from decoder.io.lines import name_of
from mtsys.corpus.text import Sentences
from mtsys.importers.sides import read_sides
from mtsys.text.escapes import is_in_subwords, unescape_tokens


def read_scored(
    outputs: Sequence[Path], references: Sequence[Path], encoding: str, allow_subwords: bool
) -> list[Sentences]:
    """Return the outputs and then the references, unescaped, and without the lines that have no reference."""
    paths = [*outputs, *references]
    bitext = read_sides(paths, encoding, len(references)).rewritten(unescape_tokens)
    bitext.warn()
    for side, lines in enumerate(bitext.lines):
        if not allow_subwords and is_in_subwords(lines):
            problem = f"{name_of(paths[min(side, len(paths) - 1)])} is still cut into subwords, which inflates BLEU"
            advice = "Join them with sed 's/@@ //g', or for SentencePiece with sed 's/ //g; s/▁/ /g'"
            raise UserError(f"{problem}. {advice}. To score it as it is, give --tokenize.")
    return bitext.with_references(len(outputs))
