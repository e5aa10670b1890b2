"""The `mtsys` command."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from decoder.errors import UserError
from mtsys.cli import check, evaluate, experiment, explain, grammar, lm, tokenize, train, translate
from mtsys.cli.options import DETAILS

# The commands that have --set, each with the table of a recipe whose keys it takes, if there is just one.
_TABLES = {
    "translate": "decoder",
    "force": "decoder",
    "explain": "decoder",
    "align": "align",
    "tune": "tune",
    "induce": None,
    "run": None,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mtsys {version('mtsys')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Syntax-based machine translation, from a parallel corpus to BLEU. Start with `mtsys demo`."""


class _CommandWithSettings(TyperCommand):
    """Takes its help on settings from their fields. Those are slow to import, so that waits until help is asked for."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self.words = list(args)  # --help is answered before any argument is read
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from mtsys.cli.keys import help_sections

        sections = help_sections(str(self.name), _TABLES[str(self.name)], self.words)
        keys = {key.name for section in sections.values() for key in section}
        option: Any
        for option in self.params:
            if option.name in keys:
                option.help = f"The same as --set {option.name}=VALUE, which is described below."
                option.show_default = False
        super().format_options(ctx, formatter)
        for heading, section in sections.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{key.name}={key.default}".rstrip("="), key.meaning) for key in section])


for _command in (
    experiment.demo,
    experiment.init,
    experiment.run,
    experiment.report,
    experiment.cache,
    check.check,
    translate.translate,
    explain.force,
    explain.explain,
    translate.decode,
    translate.convert,
    tokenize.tokenize,
    train.align,
    lm.lm,
    train.induce,
    train.tune,
    evaluate.score,
    evaluate.aer,
    evaluate.compare,
):
    _kind = _CommandWithSettings if _command.__name__ in _TABLES else TyperCommand
    app.command(cls=_kind, epilog=DETAILS.get(_command.__name__))(_command)
app.add_typer(grammar.app, name="grammar")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because progress bars take over the stream to print above themselves.
        print(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def main() -> None:
    """Run the command, and turn a user's mistake into a message and exit status 2."""
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage, and collecting slows the start
    atexit.register(gc.freeze)  # nor is there any use in collecting at the end
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and --jobs should bound the cores used
    for package in ("decoder", "mtsys"):
        logging.getLogger(package).handlers = [_Messages()]
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        app()
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}. Put that right and run the command again.", file=sys.stderr)
        sys.exit(2)
