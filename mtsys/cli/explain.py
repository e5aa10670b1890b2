"""Commands that ask a model why."""

import logging
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.errors import UserError
from decoder.io.lines import STANDARD_STREAM, normalise
from decoder.io.reading import read_lines
from decoder.kernel.threads import ordered_map
from mtsys.cli.options import Encoding, Jobs, Overrides, Plugin, emit, plugins_from, settings_from

if TYPE_CHECKING:
    from decoder.model import Model
    from mtsys.explain.layout import Panel
    from mtsys.translate.engine import Engine

log = logging.getLogger(__name__)

_WIDTH = 160  # of text that does not go to a terminal


def _engine(model: "Model", overrides: list[str] | None, plugins: list[Path] | None) -> "Engine":
    from mtsys.settings import DecoderSettings
    from mtsys.translate.engine import Engine

    changes = DecoderSettings.parse(settings_from(overrides), "--set").model_dump(exclude_unset=True)
    return Engine.of(model, None, plugins_from(plugins), **changes)


def force(
    model: Annotated[Path, typer.Argument(help="A model folder, or a run's folder for its best system.")],
    source: Annotated[Path, typer.Argument(help="Sentences, one a line, in the form that the model translates.")],
    target: Annotated[Path, typer.Argument(help="The translation that each must get.")],
    overrides: Overrides = None,
    plugins: Plugin = None,
    encoding: Encoding = "utf-8",
    *,
    jobs: Jobs,
) -> None:
    """Say of each pair whether the model can derive it: with what score and links, or what is in the way."""
    from mtsys.corpus.text import check_same_length
    from mtsys.stored.models import open_model
    from mtsys.translate.forcing import force_line

    if source == target == STANDARD_STREAM:
        raise UserError("SOURCE and TARGET cannot both come from standard input. Give one as a file.")
    sources, targets = read_lines(source, encoding), read_lines(target, encoding)
    check_same_length(source, len(sources), target, len(targets))
    engine = _engine(open_model(model), overrides, plugins)
    emit(ordered_map(lambda pair: str(force_line(engine, *pair)), zip(sources, targets, strict=True), jobs))


def _panel(
    folder: Path, sentence: str, reference: str | None, overrides: list[str] | None, plugins: list[Path] | None
) -> "Panel":
    import numpy as np

    from mtsys.explain import shares as explain
    from mtsys.explain.layout import Panel
    from mtsys.pipeline.provenance import Provenance
    from mtsys.stored.models import open_model

    engine = _engine(model := open_model(folder), overrides, plugins)
    found = explain.explain(engine, sentence, reference)
    if not (provenance := Provenance.of(model.folder)):
        log.info("%s: to show training pairs, it must be in its run folder, as `mtsys run` leaves that.", folder)
        return Panel(str(folder), found, {})
    uses = [use for candidate in (found.output, found.reference) if candidate for use in candidate.rules]
    numbers = sorted({use.number for use in uses if use.number is not None})
    rules = engine.decoder.grammar.take(np.array(numbers))
    return Panel(str(folder), found, {number: provenance.pairs_for(rules, row) for row, number in enumerate(numbers)})


def explain(
    models: Annotated[
        list[Path], typer.Argument(metavar="MODEL [MODEL]", help="A model or run folder, or two to set side by side.")
    ],
    sentence: Annotated[str, typer.Argument(help="In the form that the model translates.")],
    reference: Annotated[str | None, typer.Option(metavar="TEXT", help="Also say why this is not the output.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page, with the pictures.")] = None,
    overrides: Overrides = None,
    plugins: Plugin = None,
) -> None:
    """Show a translation's rules, their shares of the score and where they came from, and why others lost."""
    from decoder.io.files import write_lines
    from decoder.io.ownership import claim_file
    from mtsys.explain.layout import as_page, as_text

    sentence = normalise(sentence)
    reference = reference and normalise(reference)
    if html:
        claim_file(html, models)
    panels = [_panel(folder, sentence, reference, overrides, plugins) for folder in models]
    if html:
        write_lines(html, [as_page(sentence, reference, panels)])
    if html != STANDARD_STREAM:
        emit(as_text(panels, shutil.get_terminal_size((_WIDTH, 0)).columns))
