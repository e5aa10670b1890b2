"""Commands for single steps of training."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from decoder.errors import UserError
from mtsys.cli.options import Encoding, Jobs, Overrides, Plugin, Seed, emit, plugins_from, settings_from

log = logging.getLogger(__name__)

Source = Annotated[
    Path, typer.Argument(help="Tokenised source sentences; or a table, TMX or the like, with both sides.")
]
Target = Annotated[Path | None, typer.Argument(help="Their translations, if SOURCE has one side.")]
Columns = Annotated[
    str | None,
    typer.Option(metavar="SOURCE,TARGET", help="In a file with both sides: their languages, column names or numbers."),
]
MaxLength = Annotated[int | None, typer.Option(min=1, max=1000, help="Leave out longer pairs.", show_default="100")]


def align(
    source: Source,
    target: Target = None,
    save: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the trained aligner in this folder.")] = None,
    model: Annotated[Path | None, typer.Option(metavar="DIR", help="Use a kept aligner, and train none.")] = None,
    posteriors: Annotated[bool, typer.Option("--posteriors", help="Print the likelier links as i-j:p.")] = False,
    overrides: Overrides = None,
    columns: Columns = None,
    max_length: MaxLength = None,
    encoding: Encoding = "utf-8",
    *,
    jobs: Jobs,
) -> None:
    """Print word links as i-j, source first and from 0, a line for each pair. --set takes the keys of [align]."""
    from decoder.io.ownership import replacing
    from mtsys.align.aligner import Aligner, AlignerSettings
    from mtsys.align.alignment import ALIGNER, align_text, format_posteriors
    from mtsys.align.train import train_aligner
    from mtsys.corpus.links import format_links
    from mtsys.corpus.parallel import MAX_LENGTH
    from mtsys.importers.corpus import read_corpus
    from mtsys.importers.direction import parse_direction
    from mtsys.recipe.resolve import resolve_table
    from mtsys.stored.damage import inspect_unlisted

    given = settings_from(overrides)
    settings = resolve_table("align", given).align
    if model and (save or set(given) - {"symmetrise"}):
        raise UserError("--model trains nothing, so it goes with neither --save nor settings for training.")
    if save and save.exists() and (save.is_file() or any(save.iterdir())) and not (save / "aligner.json").exists():
        raise UserError(f"--save {save} holds something other than an aligner. Give another folder.")
    kept = None
    if model:
        inspect_unlisted(folder := model / ALIGNER if (model / ALIGNER).is_dir() else model)
        kept = Aligner.load(folder)
    corpus = read_corpus(
        source, target, encoding=encoding, max_length=max_length or MAX_LENGTH, direction=parse_direction(columns)
    )
    if kept:
        alignment = align_text(kept, corpus.source, corpus.target, jobs)
    else:
        alignment = train_aligner(corpus.source, corpus.target, settings.only(AlignerSettings), jobs)
    if save:
        with replacing(save.resolve()) as scratch:
            alignment.aligner.save(scratch)
    lines = (
        format_posteriors(alignment.posteriors) if posteriors else format_links(alignment.links(settings.symmetrise))
    )
    emit(corpus.by_line(lines))


def induce(
    method: Annotated[str, typer.Argument(help="ghkm, stsg, utree, ustsg, pyp-scfg, mdl-itg or sccm.")],
    source: Source,
    out: Annotated[Path, typer.Option(help="The folder for the grammar, links, trees and trace.")],
    target: Target = None,
    trees: Annotated[
        Path | None, typer.Option(help="Penn trees of the target sentences, or the word `induced`.")
    ] = None,
    tags: Annotated[Path | None, typer.Option(help="A tag for each target word, in place of the trees' tags.")] = None,
    links: Annotated[Path | None, typer.Option("--align", help="Word links.", show_default="our aligner's")] = None,
    iterations: Annotated[
        int | None, typer.Option(min=0, help="Of a sampler.", show_default="the sampler's own")
    ] = None,
    overrides: Overrides = None,
    columns: Columns = None,
    max_length: MaxLength = None,
    encoding: Encoding = "utf-8",
    seed: Seed = 0,
    *,
    jobs: Jobs,
) -> None:
    """Induce a grammar of minimal rules. --set takes the keys of a recipe's system. An interrupted sampler resumes."""
    from mtsys.corpus.parallel import MAX_LENGTH
    from mtsys.importers.corpus import read_corpus
    from mtsys.importers.direction import parse_direction
    from mtsys.induce.registry import find_inducer
    from mtsys.machine.workers import Workers
    from mtsys.pipeline.induce import induce_to_files, read_request

    iterates = "iterations" in find_inducer(method, "METHOD").settings.model_fields
    request = read_request(method, settings_from(overrides, iterations=iterations if iterates else None), trees)
    files = [target, request.trees, links, tags]
    corpus = read_corpus(
        source,
        *files,
        encoding=encoding,
        max_length=max_length or MAX_LENGTH,
        direction=parse_direction(columns),
        workers=Workers(jobs),
    )
    induce_to_files(corpus, [source, *files], request.method, out, seed, jobs)


def tune(
    model: Annotated[Path, typer.Argument(help="A model folder. Its old weights are kept as model.1.json.")],
    source: Annotated[Path, typer.Argument(help="Dev sentences, in the form that the model translates.")],
    references: Annotated[list[Path], typer.Argument(metavar="REF...", help="Their reference translations.")],
    iterations: Annotated[int | None, typer.Option(min=0, help="The most rounds of MERT.", show_default="6")] = None,
    trusted: Annotated[bool, typer.Option("--trusted", help="Use the files even if a check finds a fault.")] = False,
    plugins: Plugin = None,
    overrides: Overrides = None,
    encoding: Encoding = "utf-8",
    seed: Seed = 0,
    *,
    jobs: Jobs,
) -> None:
    """Tune a model's weights with MERT, and print them. --set takes the keys of a recipe's [tune]."""
    from mtsys.importers.sides import read_sides
    from mtsys.pipeline.retune import retune
    from mtsys.recipe.resolve import idle_keys, resolve_table

    system = resolve_table("tune", settings_from(overrides, iterations=iterations))
    for idle in idle_keys([system]):
        log.warning("%s", idle)
    dev = read_sides([source, *references], encoding, len(references))
    dev.warn()
    tuning = retune(model, dev, system.tune, seed, jobs, trusted, plugins_from(plugins))
    emit(f"{name} {weight:.8g}" for name, weight in tuning.weights.items())
    curve = " ".join(f"{value:.2f}" for value in tuning.curve)
    log.info("Dev BLEU by iteration: %s. Kept number %d, counting from 0.", curve, tuning.kept)
    if warning := tuning.warning():
        log.warning("%s", warning)
