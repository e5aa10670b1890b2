"""Commands that translate."""

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from decoder.base.text import STANDARD_STREAM, read_sentences
from decoder.base.threads import CORES
from decoder.search.settings import SearchSettings, UnknownWords
from mtsys.cli.options import Encoding, Input, Jobs, Overrides, emit

if TYPE_CHECKING:
    from decoder.decode import Decoder
    from decoder.output import OutputFormat

log = logging.getLogger(__name__)

NBest = Annotated[
    int | None, typer.Option(min=1, help="Print this many distinct translations, with features and scores.")
]
Form = Annotated[Literal["text", "tree", "json"], typer.Option("--format", help="What to print for a translation.")]
_POP_LIMIT = typer.Option(min=0, help="Cube pruning's pops for each span; 0 for no limit.")
_UNKNOWN = typer.Option(help="What becomes of a word that no rule covers.")


def _translate(
    decoder: "Decoder", sentences: list[list[str]], nbest: int | None, form: "OutputFormat", jobs: int
) -> None:
    from decoder.output import format_translations

    unparsed = 0
    for number, translations in enumerate(decoder.translate_all(sentences, nbest or 1, jobs)):
        emit(format_translations(decoder, number, translations, form, nbest is not None))
        unparsed += translations[0].unparsed
    if not decoder.settings.glue:
        log.info("%d of %d sentences had no complete parse, and were glued.", unparsed, len(sentences))


def translate(
    model: Annotated[Path, typer.Argument(help="A model folder, such as OUT/systems/NAME/model.")],
    source: Input = STANDARD_STREAM,
    nbest: NBest = None,
    form: Form = "text",
    pop_limit: Annotated[int | None, _POP_LIMIT] = None,
    unknown: Annotated[UnknownWords | None, _UNKNOWN] = None,
    overrides: Overrides = None,
    encoding: Encoding = "utf-8",
    jobs: Jobs = CORES,
) -> None:
    """Translate with a saved model: one line out for each line in. --set takes the keys of a recipe's [decoder]."""
    from decoder.model import Model

    changes: dict[str, Any] = {"pop_limit": pop_limit, "unknown": unknown}
    if overrides:
        from mtsys.settings import DecoderSettings, apply_overrides

        changes |= DecoderSettings.parse(apply_overrides({}, overrides), "--set").model_dump(exclude_unset=True)
    decoder = Model.open(model).decoder(**changes)
    _translate(decoder, read_sentences(source, encoding), nbest, form, jobs)


def decode(
    grammar: Annotated[list[Path], typer.Option(help="A cdec-format grammar. Repeatable.")],
    lm: Annotated[Path, typer.Option(help="An ARPA or KenLM binary language model.")],
    weights: Annotated[Path, typer.Option(help="A feature name and its weight on each line.")],
    source: Input = STANDARD_STREAM,
    pop_limit: Annotated[int, _POP_LIMIT] = SearchSettings.pop_limit,
    max_span: Annotated[int, typer.Option(min=0, help="The most words that a rule may cover; 0 for no limit.")] = 15,
    unary_depth: Annotated[
        int | None, typer.Option(min=0, help="The most unary rules in a row.", show_default="all; 3 if they cycle")
    ] = None,
    nbest: NBest = None,
    form: Form = "text",
    unknown: Annotated[UnknownWords, _UNKNOWN] = "copy",
    stats: Annotated[Path | None, typer.Option(help="Write the CPU seconds of loading and search as JSON.")] = None,
    encoding: Encoding = "utf-8",
    jobs: Jobs = CORES,
) -> None:
    """Translate with cdec-format files, following cdec's conventions."""
    from decoder.base.files import write_json
    from decoder.decode import Decoder
    from decoder.grammar.cdec import read_grammar, read_weights, search_like_cdec
    from decoder.lm.load import load_language_model

    sentences, named_weights = read_sentences(source, encoding), read_weights(weights, encoding)
    language_model, rules = load_language_model(lm), read_grammar(grammar, encoding)
    decoder = Decoder(
        rules, language_model, named_weights, search_like_cdec(rules, pop_limit, max_span, unary_depth, unknown)
    )
    if not rules.size:
        log.warning("The grammar has no rules, so every word is copied.")
    if unused := [name for name in named_weights if name not in decoder.feature_names]:
        log.warning("%s: no feature is named %s.", weights, " or ".join(unused))
    if not decoder.weights.any():
        log.warning("%s gives no feature a weight, so all translations score alike.", weights)
    decoder.translate(["-"])  # compiling counts as loading
    loaded, began = time.process_time(), time.perf_counter()
    _translate(decoder, sentences, nbest, form, jobs)
    if stats:
        search = {
            "search_cpu_seconds": time.process_time() - loaded,
            "search_wall_seconds": time.perf_counter() - began,
        }
        write_json(stats, {"load_cpu_seconds": loaded, **search, "sentences": len(sentences)})
