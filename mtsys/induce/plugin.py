"""Makes an inducer or a feature of a user's function.

What an inducer returns is written in the notation of the user's own files and read back, so it gets the same checks.
"""

import inspect
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar, get_args, get_type_hints

import numpy as np
from pydantic import create_model

from decoder.errors import UserError
from decoder.io.files import write_lines
from decoder.kernel.arrays import Ragged
from mtsys.corpus.links import check_links, parse_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE, Trees
from mtsys.draw.derivation import draw_links
from mtsys.induce.derivations import ONE_LABEL, Induction, implied_links
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.induce.inducer import Code, Inducer, InducerSettings, Run, Structure
from mtsys.induce.notation import parse_derivations
from mtsys.trees.penn import format_trees, parse_trees

Function = TypeVar("Function", bound=Callable[..., Any])

MARK = "mtsys_plugin"  # the attribute in which a function carries its `Inducer` or `OwnFeature`

_SEED, _TEXT = "seed", Path("the training text")
_LARGEST_VALUE = 1e30  # of a feature; beyond it, scores overflow


class SentencePair(NamedTuple):
    """A pair of sentences as tokens, as an inducer or a feature gets it. In a notebook it draws its links.

    >>> pair = mtsys.SentencePair(["das", "buch"], ["the", "book"], [(0, 0), (1, 1)], None)
    >>> [(pair.source[i], pair.target[j]) for i, j in pair.links]
    [('das', 'the'), ('buch', 'book')]
    """

    source: list[str]
    target: list[str]
    links: list[tuple[int, int]]  # the system's own: a source and a target position, from 0
    tree: str | None  # Penn brackets, with `needs_trees`; None for a failed parse

    def _repr_svg_(self) -> str:
        return draw_links(self.source, self.target, self.links)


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


def pairs_of(corpus: Corpus, with_trees: bool) -> list[SentencePair]:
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
        lines = [_written(own.returns, each) for each in function(pairs_of(corpus, own.needs_trees), **arguments)]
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

    >>> @mtsys.inducer(returns="links")
    ... def diagonal(pairs):
    ...     return [list(zip(range(len(pair.source)), range(len(pair.target)))) for pair in pairs]
    >>> diagonal([mtsys.SentencePair(["in", "Rom"], ["in", "Rome"], [], None)])
    [[(0, 0), (1, 1)]]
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


class OwnFeature(NamedTuple):
    name: str
    function: Callable[[Any], float]
    of: Literal["rule", "translation"]
    needs_trees: bool
    code: Code | None = None  # of a plug-in

    def values(self, items: Iterable[object]) -> list[float]:
        """Call the function on each item, and check what it returns."""
        found: list[float] = []
        source = getattr(inspect.unwrap(self.function), "__code__", None)
        with blamed(f"The feature {self.name}", source.co_filename if source else ""):
            for item in items:
                value = self.function(item)
                if not isinstance(value, Real | np.bool_) or not abs(float(value)) < _LARGEST_VALUE:
                    raise UserError(f"The feature {self.name} returned {value!r} for {item}. Return a finite number.")
                found.append(float(value))
        return found

    def check_name(self, taken: Iterable[str]) -> None:
        if self.name in taken:
            raise UserError(f"The model already has a feature named '{self.name}'. Rename the function.")


def feature(*, of: Literal["rule", "translation"], needs_trees: bool = False) -> Callable[[Function], Function]:
    """Marks a function as a feature, which has the function's name and a weight that starts at 0.

    A feature of a rule takes a `Rule`. It is called once for each, and the search adds up its values. A feature of a
    translation takes a `SentencePair`, with a tree if it `needs_trees`, and ranks the search's best translations again.

    >>> @mtsys.feature(of="rule")
    ... def Inverted(rule):
    ...     return rule.order == (2, 1)
    >>> mtsys.Translator.of(grammar, features=[Inverted]).nbest("kočku vidí pes")[0].features["Inverted"]
    1.0
    """
    if of not in ("rule", "translation"):
        raise UserError(f'mtsys.feature: `of` should be "rule" or "translation", not {of!r}.')

    def mark(function: Function) -> Function:
        setattr(function, MARK, OwnFeature(function.__name__, function, of, needs_trees))
        return function

    return mark
