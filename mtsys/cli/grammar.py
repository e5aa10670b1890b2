"""Commands that look inside grammars."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.base.text import STANDARD_STREAM, read_sentences
from mtsys.cli.options import Json, emit, emit_json, emit_table, refuse_to_overwrite

if TYPE_CHECKING:
    from decoder.grammar.store import Grammar

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Look inside grammars.")

GrammarPath = Annotated[
    Path, typer.Argument(help="A model folder, a folder from `mtsys induce`, or a cdec-format file.")
]
Top = Annotated[int, typer.Option(min=0, help="How many of the most frequent rules to list.")]
Word = Annotated[str | None, typer.Option(help="List only rules that hold this word.")]


def _load(path: Path) -> "Grammar":
    from decoder.grammar.cdec import read_grammar
    from decoder.model import Model
    from mtsys.pipeline.induce import GRAMMAR_FILE

    text = path / GRAMMAR_FILE if (path / GRAMMAR_FILE).is_file() else path
    return Model.open(path).grammar() if text.is_dir() else read_grammar([text])


def _emit_rules(title: str, rules: list[tuple[float, str]]) -> None:
    emit(["", title, *(f"{f'{count:g}' if count else '':>9}  {rule}" for count, rule in rules)])


@app.command()
def stats(grammar: GrammarPath, top: Top = 10, word: Word = None, as_json: Json = False) -> None:
    """Print the number of rules, their sizes, and the most frequent."""
    from mtsys.rules.inspect import LARGEST_SIZE, rule_statistics

    loaded = _load(grammar)
    figures = rule_statistics(loaded.rules, loaded.size, top, word)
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


@app.command()
def export(
    grammar: GrammarPath,
    out: Annotated[Path, typer.Option(help="The file to write; compressed if it ends in .gz.")] = STANDARD_STREAM,
    text: Annotated[
        Path | None, typer.Option("--filter", help="Keep only the rules that these sentences can use.")
    ] = None,
) -> None:
    """Write a grammar in cdec's text format."""
    from decoder.base.files import write_lines
    from decoder.grammar.cdec import format_grammar
    from mtsys.rules.filter import filter_grammar

    refuse_to_overwrite(grammar, out)
    write_lines(out, format_grammar(filter_grammar(_load(grammar), read_sentences(text)) if text else _load(grammar)))
