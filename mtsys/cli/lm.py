"""The command that estimates a language model."""

from pathlib import Path
from typing import Annotated

import typer

from decoder.errors import UserError
from decoder.io.lines import STANDARD_STREAM
from mtsys.cli.options import Encoding, Jobs


def _parse_thresholds(prune: str) -> list[int]:
    try:
        return [int(threshold) for threshold in prune.replace(",", " ").split()]
    except ValueError:
        raise UserError(f"--prune {prune}: expected a count for each order, such as 0,0,1.") from None


def lm(
    text: Annotated[Path, typer.Argument(help="Tokenised sentences; - for standard input.")] = STANDARD_STREAM,
    order: Annotated[int, typer.Option(help="The longest n-grams, up to 6.")] = 5,
    out: Annotated[
        Path, typer.Option(help="A KenLM binary if it ends in .bin, .klm or .binary; else ARPA, compressed for .gz.")
    ] = STANDARD_STREAM,
    prune: Annotated[
        str,
        typer.Option(
            metavar="COUNT,...",
            help="Leave out n-grams seen at most so often, from order 1 up; the last holds for higher orders.",
        ),
    ] = "0",
    encoding: Encoding = "utf-8",
    *,
    jobs: Jobs,
) -> None:
    """Estimate a modified Kneser-Ney language model."""
    from decoder.io.ownership import claim_file
    from mtsys.corpus.text import Text
    from mtsys.importers.sides import read_monolingual
    from mtsys.lm.kneser_ney import estimate
    from mtsys.lm.pruning import pruning_thresholds
    from mtsys.machine.workers import Workers

    claim_file(out, [text])
    thresholds = pruning_thresholds(_parse_thresholds(prune), order)
    sentences = Text.of_lines(read_monolingual(text, encoding), jobs)
    estimate(sentences, order, prune=thresholds, workers=Workers(jobs)).write(out)
