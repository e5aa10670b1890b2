"""Commands that translate."""

import logging
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from decoder.errors import UserError
from decoder.io.lines import STANDARD_STREAM, name_of
from decoder.io.reading import read_lines
from decoder.search.settings import UnknownWords
from mtsys.cli.formats import OutputFormat, format_translations
from mtsys.cli.options import Encoding, Input, Jobs, Overrides, Plugin, plugins_from, settings_from

if TYPE_CHECKING:
    from decoder.decode import Decoder
    from mtsys.text.glossary import Glossary
    from mtsys.translate.engine import Engine

log = logging.getLogger(__name__)

NBest = Annotated[
    int | None, typer.Option(min=1, help="Print this many distinct translations, with features and scores.")
]
Form = Annotated[OutputFormat, typer.Option("--format", help="What to print for a translation.")]
_POP_LIMIT = typer.Option(min=0, help="How many hypotheses the search builds for a typical span; 0 for no limit.")
_UNKNOWN = typer.Option(help="What becomes of a word that no rule covers.")


def _translate(
    engine: "Engine",
    batches: Iterable[list[str]],
    nbest: int | None,
    form: OutputFormat,
    jobs: int,
    confidence: bool = False,
) -> Iterator[list[str]]:
    """Yield the lines of output for each line of input."""
    log.info("lm_provider: %s", engine.decoder.lm.provider_name)
    number = unparsed = 0
    for lines in batches:
        for translations in engine.translate(lines, nbest or 1, jobs, confidence):
            yield list(format_translations(number, translations, form, nbest is not None))
            number = number + 1
            unparsed = unparsed + translations[0]._unparsed
    if unparsed or not engine.decoder.settings.glue:
        log.info("%d of %d sentences had no complete parse, and were glued.", unparsed, number)


def _write(answers: Iterable[list[str]], out: Path = STANDARD_STREAM) -> None:
    """Write the answers. A file appears only when it is complete. A pipe gets each answer at once."""
    from decoder.io.files import write_lines

    if out != STANDARD_STREAM:
        write_lines(out, (line for lines in answers for line in lines))
        return
    for lines in answers:
        write_lines(out, lines)


def _report_terms(path: Path, glossary: "Glossary") -> None:
    counts = f"{name_of(path)}: terms read: {glossary.size:,}; applied: {len(glossary.applied):,}."
    if glossary.applied:
        log.info("%s", counts)
    else:
        advice = "Terms match whole words, and the first column is the source's. Check the file and its encoding"
        log.warning("%s The glossary had no effect. %s.", counts, advice)


def translate(
    model: Annotated[Path, typer.Argument(help="A model folder, or a run's folder for its best system.")],
    source: Input = STANDARD_STREAM,
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The file to write.", show_default="standard output")
    ] = STANDARD_STREAM,
    glossary: Annotated[
        Path | None, typer.Option(help="A table of terms, and the translations that they must get.")
    ] = None,
    nbest: NBest = None,
    form: Form = "text",
    confidence: Annotated[
        bool, typer.Option("--confidence", help="Add a tab and a number from 0 to 1 to each line.")
    ] = False,
    pop_limit: Annotated[int | None, _POP_LIMIT] = None,
    unknown: Annotated[UnknownWords | None, _UNKNOWN] = None,
    overrides: Overrides = None,
    plugins: Plugin = None,
    encoding: Encoding = "utf-8",
    *,
    jobs: Jobs,
) -> None:
    """Translate with a saved model: one line out for each line in, or a Markdown, SRT, WebVTT or PO file as a whole.

    --set takes the keys of a recipe's [decoder].
    """
    from decoder.io.files import write_blocks
    from decoder.io.ownership import claim_file
    from mtsys.importers.documents import read_input
    from mtsys.stored.models import open_model
    from mtsys.text.documents.formats import Document, translate_document
    from mtsys.translate.compiling import compile_side_by_side
    from mtsys.translate.engine import Engine, languages_of

    if glossary == source == STANDARD_STREAM:
        raise UserError("The glossary and the text cannot both come from standard input. Give one as a file.")
    changes: dict[str, Any] = {"pop_limit": pop_limit, "unknown": unknown}
    if overrides:
        from mtsys.settings import DecoderSettings

        changes |= DecoderSettings.parse(settings_from(overrides), "--set").model_dump(exclude_unset=True)
    opened = open_model(model)
    terms = None
    claim_file(out, [source, glossary, opened.folder])
    if glossary:
        from mtsys.importers.glossary import read_glossary

        terms = read_glossary(glossary, encoding, languages_of(opened).codes)
    engine = Engine.of(opened, terms, plugins_from(plugins), **changes)

    def translate_all(texts: list[str]) -> list[str]:
        return [lines[0] for lines in _translate(engine, [texts], None, "text", jobs)]

    given = read_input(source, encoding, by_line=bool(nbest or form != "text" or confidence))
    compile_side_by_side(engine.decoder, jobs)
    if isinstance(given, Document):
        log.info("Translating %s as %s.", name_of(source), given.kind)
        write_blocks(out, [translate_document(given, translate_all).encode()])
    else:
        _write(_translate(engine, given, nbest, form, jobs, confidence), out)
    if glossary:
        _report_terms(glossary, engine.preparer.glossary)


def decode(
    source: Input = STANDARD_STREAM,
    grammar: Annotated[list[Path] | None, typer.Option(help="A cdec-format grammar. Repeatable.")] = None,
    lm: Annotated[
        Path | None, typer.Option(help="An ARPA or KenLM binary language model.", show_default="none")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(help="A feature name and its weight on each line.", show_default="all 0")
    ] = None,
    moses_ini: Annotated[Path | None, typer.Option(help="A Moses chart model, in place of those three.")] = None,
    pop_limit: Annotated[int | None, _POP_LIMIT] = None,
    max_span: Annotated[
        int | None,
        typer.Option(
            min=0, help="The most words that a rule may cover; 0 for no limit.", show_default="15, or moses.ini's"
        ),
    ] = None,
    nbest: NBest = None,
    form: Form = "text",
    unknown: Annotated[UnknownWords | None, _UNKNOWN] = None,
    stats: Annotated[Path | None, typer.Option(help="Write the CPU seconds of loading and search as JSON.")] = None,
    encoding: Encoding = "utf-8",
    *,
    jobs: Jobs,
) -> None:
    """Translate tokenised text with another toolkit's files, following cdec's or Moses' conventions."""
    from decoder.interop.cdec import CdecDecoder
    from decoder.interop.moses.decode import MosesDecoder
    from decoder.io.files import write_json
    from decoder.io.ownership import claim_file
    from mtsys.translate.compiling import compile_side_by_side
    from mtsys.translate.engine import Engine

    if any((grammar, lm, weights)) if moses_ini else not grammar:
        raise UserError("Give --grammar, with --lm and --weights if there are any, or else --moses-ini alone.")
    if stats:
        claim_file(stats, [source, lm, weights, moses_ini, *(grammar or ())])
    lines = read_lines(source, encoding)
    changes = dict[str, Any](pop_limit=pop_limit, max_span=max_span, unknown=unknown)
    if grammar:
        decoder: Decoder = CdecDecoder(grammar, lm, weights, encoding, **changes)
    else:
        decoder = MosesDecoder(cast(Path, moses_ini), encoding, **changes)
    if not decoder.grammar.size:
        log.warning("The grammar has no rules, so every word is copied.")
    if (weights or moses_ini or lm) and not decoder.weights.any():
        log.warning(
            "No feature has a weight, so all translations score alike. Check %s.", weights or moses_ini or "--weights"
        )
    compile_side_by_side(decoder, jobs)
    decoder.translate(["-"])  # compiling counts as loading
    loaded = time.process_time()
    began = time.perf_counter()
    _write(_translate(Engine(decoder), [lines], nbest, form, jobs))
    if stats:
        search = {
            "search_cpu_seconds": time.process_time() - loaded,
            "search_wall_seconds": time.perf_counter() - began,
        }
        write_json(stats, {"load_cpu_seconds": loaded, **search, "sentences": len(lines)})


def convert(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model folder of any version.")],
    out: Annotated[Path, typer.Option(help="The new folder. The old one stays as it is.")],
    max_rules: Annotated[
        int, typer.Option(min=0, help="Also round the features, and leave out rare rules to come near this many.")
    ] = 0,
) -> None:
    """Rewrite a model in the small form that starts at once. Without --max-rules, it translates just as before."""
    from mtsys.stored.convert import convert_model
    from mtsys.stored.models import open_model

    convert_model(open_model(model), out, max_rules)
