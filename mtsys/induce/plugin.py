"""Makes an inducer of a user's function.

What the function returns is written in the notation of the user's own files and read back, so it gets the same checks.
"""

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

import numpy as np
from pydantic import create_model

from decoder.errors import UserError
from decoder.io.files import write_lines
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import check_links, parse_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE, Trees
from mtsys.induce.derivations import ONE_LABEL, Induction, implied_links
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.inducer import Inducer, InducerSettings, Run, Structure
from mtsys.induce.notation import parse_derivations
from mtsys.trees.penn import format_trees, parse_trees

Function = TypeVar("Function", bound=Callable[..., Any])

MARK = "mtsys_inducer"  # the attribute in which a function carries its `Inducer`

_SEED, _TEXT = "seed", Path("the training text")


class SentencePair(NamedTuple):
    """A training pair, as an inducer gets it."""

    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]  # the system's own: a source and a target position, from 0
    tree: str | None  # Penn brackets, with `needs_trees`; None for a failed parse


@contextmanager
def blamed(what: str, file: str = "") -> Iterator[None]:
    """An exception in the user's code is their mistake. Its place is the last line of `file` that was reached."""
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        place = f" at {file}, line {own[-1].lineno}" if own else ""
        raise UserError(f"{what} failed{place}: {type(error).__name__}: {error}") from error


def _pairs(corpus: Corpus, with_trees: bool) -> list[SentencePair]:
    assert corpus.links
    trees = format_trees(corpus.trees, corpus.target) if with_trees and corpus.trees else [""] * len(corpus)
    return [
        SentencePair(
            corpus.source.sentence(row),
            corpus.target.sentence(row),
            corpus.links.row(row)[["source", "target"]].tolist(),
            tree or None,
        )
        for row, tree in enumerate(trees)
    ]


def _written(returns: Structure, found: Any) -> str:
    if returns == "links":
        return " ".join(f"{source}-{target}" for source, target in found)
    if found is not None and not isinstance(found, str):
        raise TypeError(f"it should return Penn brackets or None for each pair, not {type(found).__name__}")
    return " ".join((found or "()").split())


def _read_back(returns: Structure, path: Path, lines: Sequence[str], corpus: Corpus, settings: Any) -> Induction:
    if returns == "derivations":
        derivations = parse_derivations(path, lines, (corpus.source, corpus.target), _TEXT)
        return Induction([derivations], implied_links(derivations, corpus))
    if returns == "trees":
        corpus = replace(corpus, trees=parse_trees(path, lines, corpus.target, _TEXT))
    else:
        check_links(
            path, links := parse_links(path, lines), corpus.source.sentences.lengths, corpus.target.sentences.lengths
        )
        corpus = corpus.with_links(links)
    assert corpus.links
    none = Trees(ONE_LABEL, Ragged.cut(np.zeros(0, NODE), [0] * len(corpus)))
    return Induction([frontier_derivations(corpus, settings) if corpus.trees else none], corpus.links)


def _induce(function: Callable[..., Any], corpus: Corpus, settings: InducerSettings, run: Run) -> Induction:
    own, name = getattr(function, MARK), function.__name__
    given = dict(settings) | {_SEED: run.seed}
    arguments = {key: given[key] for key in list(inspect.signature(function).parameters)[1:]}
    with blamed(f"The inducer {name}", inspect.unwrap(function).__code__.co_filename):
        lines = [_written(own.returns, each) for each in function(_pairs(corpus, own.needs_trees), **arguments)]
    if len(lines) != len(corpus):
        raise UserError(f"The inducer {name} returned {own.returns} for {len(lines)} of {len(corpus)} pairs.")
    run.folder.mkdir(parents=True, exist_ok=True)
    write_lines(path := run.folder / f"{name}.{own.returns}", lines)
    try:
        return _read_back(own.returns, path, lines, corpus, settings)
    except UserError as error:
        raise UserError(f"The inducer {name} returned faulty {own.returns}. {error}") from None


def _settings(
    function: Callable[..., Any], parameters: Sequence[inspect.Parameter], base: type[InducerSettings]
) -> type[InducerSettings]:
    types = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {}
    for each in parameters:
        where = f"The inducer {function.__name__}, setting '{each.name}'"
        if each.name not in types or each.default is each.empty:
            raise UserError(f"{where}: give it a type and a default, such as `{each.name}: float = 1.0`.")
        if not isinstance(each.default, bool | int | float | str | list | dict | None):
            raise UserError(f"{where}: its default must be a number, a string, a boolean, a list, a dict or None.")
        if each.name in base.model_fields or hasattr(base, each.name) or each.name.startswith("_"):
            raise UserError(f"{where}: mtsys keeps that name for itself. Rename it.")
        fields[each.name] = (types[each.name], each.default)
    return create_model("PluginSettings", __base__=base, **fields)


def inducer(*, returns: Structure, needs_trees: bool = False) -> Callable[[Function], Function]:
    """Marks a function as an inducer, which recipes then know by its name.

    It takes a list of `SentencePair`, and returns or yields links, a tree or a derivation for each. If it is random,
    it also takes `seed`. Its other parameters, each with a type and a default, are its settings.
    """
    if returns not in get_args(Structure):
        raise UserError(f'mtsys.inducer: `returns` should be "links", "trees" or "derivations", not {returns!r}.')

    def mark(function: Function) -> Function:
        parameters = list(inspect.signature(function).parameters.values())[1:]
        own = [each for each in parameters if each.name != _SEED]
        settings = _settings(function, own, InducerSettings if returns == "derivations" else GhkmSettings)
        random = len(own) < len(parameters)
        made = Inducer(settings, partial(_induce, function), needs_trees, random=random, returns=returns)
        setattr(function, MARK, made)
        return function

    return mark
