"""The command that estimates a language model."""

from pathlib import Path
from typing import Annotated

import typer

from decoder.base.lines import STANDARD_STREAM
from mtsys.cli.options import Encoding, refuse_to_overwrite


def lm(
    text: Annotated[Path, typer.Argument(help="Tokenised sentences; - for standard input.")] = STANDARD_STREAM,
    order: Annotated[int, typer.Option(help="The longest n-grams, up to 6.")] = 5,
    out: Annotated[Path, typer.Option(help="The ARPA file; compressed if it ends in .gz.")] = STANDARD_STREAM,
    encoding: Encoding = "utf-8",
    jobs: Annotated[int, typer.Option(min=1, help="The most threads to use; estimation takes one.")] = 1,
) -> None:
    """Estimate a modified Kneser-Ney language model."""
    from decoder.base.files import write_lines
    from mtsys.corpus.bitext import read_monolingual
    from mtsys.corpus.text import Text
    from mtsys.lm.kneser_ney import estimate

    refuse_to_overwrite(text, out)
    write_lines(out, estimate(Text.of(map(str.split, read_monolingual(text, encoding))), order).arpa_lines())
