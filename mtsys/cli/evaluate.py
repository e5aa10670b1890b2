"""Commands that score."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

from mtsys.cli.options import Encoding, Json, Seed, emit, emit_json, emit_table

log = logging.getLogger(__name__)

Tokenize = Annotated[
    Literal["13a", "none", "intl", "zh", "char"] | None,
    typer.Option(
        help="sacreBLEU's tokeniser. Recipes score tokenised text with none.",
        show_default="13a; zh or char for a script without spaces",
    ),
]


def score(
    hypotheses: Annotated[Path, typer.Argument(metavar="HYP", help="Translations; - for standard input.")],
    references: Annotated[list[Path], typer.Argument(metavar="REF...", help="Reference translations.")],
    tokenize: Tokenize = None,
    as_json: Json = False,
    encoding: Encoding = "utf-8",
) -> None:
    """Print BLEU, chrF, TER and NIST, with sacreBLEU's signature."""
    from mtsys.evaluate.diagnosis import mismatch
    from mtsys.evaluate.metrics import score_translations, tokenizer_for
    from mtsys.importers.scored import read_scored

    translations, *texts = read_scored([hypotheses], references, encoding, allow_subwords=bool(tokenize))
    tokenize = tokenize or tokenizer_for(texts[0])
    scores = score_translations(translations, texts, tokenize)
    if warning := mismatch(translations, texts, tokenize):
        log.warning("%s", warning)
    if as_json:
        emit_json(scores)
    else:
        emit_table([[name, f"{scores[name.lower()]:.2f}"] for name in ("BLEU", "chrF", "TER", "NIST")])
        emit([f"Signature {scores['signature']}"])


def aer(
    hypothesis: Annotated[Path, typer.Argument(metavar="HYP", help="Word links; - for standard input.")],
    gold: Annotated[Path, typer.Argument(help="Gold links for the first lines; i?j or ipj if only possible.")],
    as_json: Json = False,
    encoding: Encoding = "utf-8",
) -> None:
    """Print precision, recall and alignment error rate, in percent, over the lines that GOLD has."""
    from decoder.errors import UserError
    from mtsys.corpus.text import check_same_length
    from mtsys.evaluate.aer import other_convention, score_alignment
    from mtsys.importers.formats.links import read_links

    found, truth = read_links(hypothesis, encoding), read_links(gold, encoding)
    if not len(truth.items):
        raise UserError(f"{gold} has no links. Give a line of links for each sentence pair to score.")
    if found.rows < truth.rows:
        check_same_length(hypothesis, found.rows, gold, truth.rows)
    scores = score_alignment(found, truth)
    if other := other_convention(found, truth):
        convention, is_certain = other
        converted = score_alignment(found, convention.applied(truth))
        if is_certain:
            log.warning("%s is converted, since %s. As written, AER would be %.2f.", gold, convention, scores.aer)
            scores = converted
        else:
            log.warning("Perhaps %s: AER would then be %.2f. %s is read as written.", convention, converted.aer, gold)
    if as_json:
        emit_json(scores._asdict())
    else:
        emit_table([[name, f"{value:.2f}"] for name, value in zip(("Precision", "Recall", "AER"), scores, strict=True)])


def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="The baseline's translations.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The other system's.")],
    ref: Annotated[list[Path], typer.Option(metavar="REF...", help="Reference translations.")],
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,  # lets one --ref take several
    tokenize: Tokenize = None,
    as_json: Json = False,
    encoding: Encoding = "utf-8",
    seed: Seed = 0,
) -> None:
    """Say whether the output B is better than A in BLEU, worse, or undecided, by a paired bootstrap."""
    from mtsys.evaluate.metrics import tokenizer_for
    from mtsys.evaluate.significance import Difference, bootstrap_outputs
    from mtsys.importers.scored import read_scored

    texts = read_scored([first, second], [*ref, *(more or [])], encoding, allow_subwords=bool(tokenize))
    references = texts[2:]
    a, b = bootstrap_outputs(texts[:2], references, tokenize or tokenizer_for(references[0]), seed)
    difference = Difference.of(b, a)
    if as_json:
        systems = {
            name: {"bleu": each.mean, "interval": each.interval, "length_ratio": each.length_ratio}
            for name, each in (("a", a), ("b", b))
        }
        emit_json(systems | difference.figures)
    else:
        rows = [
            [str(path), f"{each.mean:.2f}", "{:.1f} to {:.1f}".format(*each.interval)]
            for path, each in ((first, a), (second, b))
        ]
        emit_table([["System", "BLEU", "95% interval"], *rows])
        emit([f"B - A = {difference.value:+.2f}, p = {difference.p_value:.4f}", difference.in_words("B", "A")])
    log.info("This judges two outputs, and not two methods, which also vary with the seed. A recipe allows for that.")
