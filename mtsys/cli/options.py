"""Options that several commands share, and how results are printed."""

import json
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from decoder.io.lines import STANDARD_STREAM
from decoder.kernel.threads import usable_cores

DETAILS = tomllib.loads(Path(__file__).with_name("details.toml").read_text(encoding="utf-8"))  # by command

Jobs = Annotated[
    int,
    typer.Option(
        min=1, default_factory=usable_cores, help="Threads. Results do not depend on it.", show_default="all cores"
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Encoding = Annotated[str, typer.Option(help="Of text files that are not UTF-8 and have no byte order mark.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Input = Annotated[Path, typer.Argument(metavar="[INPUT]", help="Sentences, one a line; - for standard input.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. Repeatable.")
]
Plugin = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Run this file for its inducers and features. Repeatable."),
]


def plugins_from(files: Sequence[Path] | None) -> Any:
    """Run the files that --plugin names. With none, the inducers are not even imported."""
    if not files:
        return {}
    from mtsys.induce.registry import load_plugins

    return load_plugins(files)


def settings_from(overrides: Sequence[str] | None, **options: Any) -> dict[str, Any]:
    """Merge what --set gives with those options that were given."""
    from mtsys.settings import apply_overrides, parse_overrides

    given = {name: value for name, value in options.items() if value is not None}
    return apply_overrides(given, parse_overrides(overrides or []))


def emit(lines: Iterable[str]) -> None:
    """Write lines to standard output as UTF-8, whatever the locale."""
    from decoder.io.files import write_lines

    write_lines(STANDARD_STREAM, lines)


def emit_json(value: Any) -> None:
    emit([json.dumps(value, ensure_ascii=False, indent=1)])


def emit_table(rows: Sequence[Sequence[str]]) -> None:
    """Print a table, with its first column set to the left and the others to the right."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(row: Sequence[str]) -> list[str]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        return [row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]

    emit("  ".join(padded(row)).rstrip() for row in rows)
