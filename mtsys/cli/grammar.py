"""Commands that look inside grammars."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from decoder.io.lines import STANDARD_STREAM
from decoder.io.reading import read_sentences
from mtsys.cli.options import DETAILS, Encoding, Json, emit, emit_json, emit_table

if TYPE_CHECKING:
    from decoder.grammar.store import Grammar

log = logging.getLogger(__name__)

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Look inside grammars.")

GrammarPath = Annotated[
    Path, typer.Argument(help="A model folder, a folder from `mtsys induce`, or a cdec or Moses grammar file.")
]
Top = Annotated[int, typer.Option(min=0, help="How many of the most frequent rules to list.")]
Word = Annotated[str | None, typer.Option(help="List only rules that hold this word.")]


def _load(path: Path) -> "Grammar":
    from decoder.interop.cdec_rules import read_grammar
    from decoder.interop.moses.rule_table import looks_like_moses, read_table_alone
    from decoder.model import Model
    from mtsys.pipeline.induce import GRAMMAR_FILE

    text = path / GRAMMAR_FILE if (path / GRAMMAR_FILE).is_file() else path
    if text.is_dir():
        return Model.open(path).grammar()
    return read_table_alone(text) if looks_like_moses(text) else read_grammar([text])


def _emit_rules(title: str, rules: list[tuple[float, str]]) -> None:
    emit(["", title, *(f"{f'{count:g}' if count else '':>9}  {rule}" for count, rule in rules)])


@app.command()
def stats(grammar: GrammarPath, top: Top = 10, word: Word = None, as_json: Json = False) -> None:
    """Print the number of rules, their sizes, and the most frequent."""
    from mtsys.rules.inspect import LARGEST_SIZE, rule_statistics

    figures = rule_statistics(_load(grammar).in_blocks(), top, word)
    if as_json:
        emit_json(figures)
        return
    emit([f"{figures['rules']} rules, {figures['labels']} labels", ""])
    rows = [[name, f"{mean:.2f}", *map(str, figures["histograms"][name])] for name, mean in figures["means"].items()]
    emit_table([["Rules by", "mean", *map(str, range(LARGEST_SIZE)), f"{LARGEST_SIZE}+"], *rows])
    _emit_rules("Most frequent:", figures["top"])


@app.command()
def diff(first: GrammarPath, second: GrammarPath, top: Top = 10, word: Word = None, as_json: Json = False) -> None:
    """Print the most frequent rules that only one of two grammars has."""
    from mtsys.rules.inspect import grammar_difference

    difference = grammar_difference(_load(first), _load(second), top, word)
    if as_json:
        emit_json(difference)
        return
    emit([f"{difference['shared']} rules are in both grammars."])
    for path, side in ((first, difference["first"]), (second, difference["second"])):
        _emit_rules(f"{side['only']} are only in {path}:", side["top"])


@app.command(epilog=DETAILS["export"])
def export(
    grammar: GrammarPath,
    out: Annotated[Path, typer.Option(help="The file to write; compressed if it ends in .gz.")] = STANDARD_STREAM,
    text: Annotated[
        Path | None, typer.Option("--filter", help="Keep only the rules that these sentences can use.")
    ] = None,
    form: Annotated[Literal["cdec", "moses"], typer.Option("--format", help="Whose format to write.")] = "cdec",
    whole: Annotated[
        bool, typer.Option("--whole", help="Write a model's weights and language model too, into the new folder --out.")
    ] = False,
    encoding: Encoding = "utf-8",
) -> None:
    """Write a grammar, or a whole model, in cdec's or Moses' text format."""
    from decoder.errors import UserError
    from decoder.interop.export import cdec_grammar, export_cdec, export_moses, moses_table
    from decoder.io.files import atomic, write_lines
    from decoder.io.ownership import claim_file
    from decoder.model import Model
    from mtsys.rules.filter import filter_grammar

    claim_file(out, [grammar, text])
    if whole and (out == STANDARD_STREAM or out.exists()):
        raise UserError("--whole writes a folder. Give --out a name that is not in use.")
    model = Model.open(grammar) if whole else None
    rules = filter_grammar(_load(grammar), read_sentences(text, encoding)) if text else _load(grammar)
    if not model:
        write_lines(out, moses_table(rules) if form == "moses" else cdec_grammar(rules))
        return
    with atomic(out) as folder:
        (export_moses if form == "moses" else export_cdec)(model, rules, folder)
    if model.parts:
        log.warning(
            "The export takes and gives the decoder's own tokens. It lacks the model's %s.", " and ".join(model.parts)
        )
