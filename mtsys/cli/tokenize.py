"""The command that turns raw text into tokens, and back."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from decoder.errors import UserError
from decoder.io.lines import STANDARD_STREAM
from decoder.io.reading import stream_lines
from mtsys.cli.options import Encoding, emit

if TYPE_CHECKING:
    from mtsys.text.language import Languages

_MODEL = typer.Option(help="A model or run folder, or a recipe file: give its own tokens, with truecasing.")


def _languages(path: Path) -> "Languages":
    """Return the languages that a model has stored, or learn them from a recipe's corpus as a run would."""
    if path.is_dir():
        from mtsys.stored.models import open_model
        from mtsys.translate.engine import languages_of

        return languages_of(open_model(path))
    from mtsys.pipeline.inputs import read_inputs
    from mtsys.recipe.read import read_recipe

    with tempfile.TemporaryDirectory() as scratch:
        return read_inputs(replace(read_recipe(path), systems=[]), [], Path(scratch), Path(scratch)).languages


def tokenize(
    text: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="Lines of text; - for standard input.")
    ] = STANDARD_STREAM,
    undo: Annotated[bool, typer.Option("--undo", help="Turn tokens back into text.")] = False,
    bare: Annotated[bool, typer.Option("--bare", help="Leave out the joiners, for a parser or a tagger.")] = False,
    model: Annotated[Path | None, _MODEL] = None,
    side: Annotated[
        Literal["source", "target"] | None, typer.Option(help="Which of the model's languages the text is in.")
    ] = None,
    encoding: Encoding = "utf-8",
) -> None:
    """Split raw text in any script into tokens that record where the spaces were: a line out for each line in."""
    from mtsys.text import tokeniser
    from mtsys.text.language import Language

    if undo and bare:
        raise UserError("Tokens without joiners cannot be undone. Give --undo or --bare, not both.")
    if bool(model) != bool(side):
        raise UserError("--model and --side go together. Give both, or neither.")
    language: Language = getattr(_languages(model), side) if model and side else Language("und", "unicode")

    def convert(line: str) -> str:
        if undo:
            return language.line(line.split())
        tokens = language.tokens(line)
        return " ".join(map(tokeniser.bare, tokens) if bare else tokens)

    for lines in stream_lines(text, encoding):
        emit(map(convert, lines))
