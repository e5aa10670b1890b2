"""The Python API. Import these names from `mtsys`."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, overload

from decoder.errors import UserError
from decoder.io.lines import normalise
from decoder.kernel.threads import usable_cores
from mtsys.corpus.parallel import MAX_LENGTH, Corpus
from mtsys.importers.corpus import read_corpus
from mtsys.importers.glossary import read_glossary
from mtsys.induce.derivations import Induction, tree_of
from mtsys.settings import DecoderSettings
from mtsys.stored.models import open_model
from mtsys.translate.engine import Engine, languages_of
from mtsys.translate.forcing import force_line
from mtsys.translate.outputs import Derivation, Forced, Translation

PathLike = str | os.PathLike[str]

_LINE_BREAK = re.compile("(\r\n|[\r\n\u2028\u2029])")


def _threads(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise UserError(f"jobs is {jobs}. Give 1 or more, or None for all cores.")
    return jobs or usable_cores()


def _path(name: PathLike | None) -> Path | None:
    return None if name is None else Path(name)


class Translator:
    """A loaded model, from `load_model`. Threads may share one."""

    def __init__(
        self, _folder: Path, _jobs: int | None, _terms: Mapping[str, str] | None, _search: dict[str, Any]
    ) -> None:
        model = open_model(_folder)
        self._engine, self._jobs = Engine.of(model, _terms, **_search), _threads(_jobs)
        self._arguments = model.folder.absolute(), _jobs, _terms, _search

    def __reduce__(self) -> tuple[type["Translator"], tuple[object, ...]]:
        """It pickles as its path and settings."""
        return Translator, self._arguments

    @overload
    def translate(self, text: str) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def translate(self, text: Iterable[str]) -> list[str]: ...
    def translate(self, text: str | Iterable[str]) -> str | list[str]:
        """One text, or a list with the translation of each of several. Each line is translated on its own."""
        if isinstance(text, str):
            return self.translate([text])[0]
        texts = [_LINE_BREAK.split(normalise(each)) for each in text]  # lines, with their breaks between them
        lines = [line for parts in texts for line in parts[::2]]
        lists = self._engine.translate(lines, 1, self._jobs if len(lines) > 1 else 1)
        for parts in texts:
            parts[::2] = [next(lists)[0].text for _ in parts[::2]]
        return ["".join(parts) for parts in texts]

    def nbest(self, sentence: str, n: int = 10) -> list[Translation]:
        """Up to n distinct translations, best first, and never none."""
        if n < 1:
            raise UserError(f"n is {n}. Ask for 1 or more translations.")
        return next(self._engine.translate([normalise(sentence)], n, with_confidence=True))

    def force(self, source: str, target: str) -> Forced:
        """The best derivation of this translation, or what is in its way."""
        return force_line(self._engine, normalise(source), normalise(target))


def load_model(
    folder: PathLike, *, jobs: int | None = None, glossary: PathLike | Mapping[str, str] | None = None, **search: Any
) -> Translator:
    """From a model's folder, or a run's for its best system.

    `glossary` has terms and the translations that they must get, or is a file of them.
    `search` overrides the model's search settings, such as `pop_limit` or `unknown`.
    """
    changes = DecoderSettings.parse(search, "load_model").model_dump(exclude_unset=True)
    if glossary is not None and not isinstance(glossary, Mapping):
        glossary = read_glossary(Path(glossary), languages=languages_of(open_model(Path(folder))).codes)
    return Translator(Path(folder), jobs, glossary and dict(glossary), changes)


class InducedGrammar:
    """What `induce_grammar` found. `path` is the grammar in cdec's format, and `rules` its number of rules."""

    def __init__(self, path: Path, rules: int, _corpus: Corpus, _induction: Induction) -> None:
        self.path, self.rules = path, rules
        self._corpus, self._links, self._derivations = _corpus, _induction.links, _induction.samples[-1]

    def derivation(self, line: int) -> Derivation | None:
        """Of the pair on this line of the files, counted from 0; None if it was left out or has none."""
        corpus = self._corpus
        row = int(corpus.kept[:line].sum())
        if not corpus.kept[line] or not self._derivations.nodes.lengths[row]:
            return None
        target, links = corpus.target.sentence(row), [(i, j) for i, j, _ in self._links.row(row).tolist()]
        return Derivation(corpus.source.sentence(row), target, links, tree_of(self._derivations, row, target))


def induce_grammar(
    method: str,
    source: PathLike,
    target: PathLike | None = None,
    *,
    out: PathLike,
    trees: PathLike | None = None,
    tags: PathLike | None = None,
    source_tags: PathLike | None = None,
    alignment: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    encoding: str = "utf-8",
    max_length: int = MAX_LENGTH,
    seed: int = 0,
    jobs: int | None = None,
) -> InducedGrammar:
    """As `mtsys induce`, from tokenised files. `trees` may be "induced". `settings` has the keys of a system."""
    from mtsys.machine.workers import Workers
    from mtsys.pipeline.induce import GRAMMAR_FILE, induce_to_files, read_request

    request = read_request(method, settings or {}, _path(trees))
    files = [_path(target), request.trees, _path(alignment), _path(tags), _path(source_tags)]
    corpus = read_corpus(
        Path(source), *files, encoding=encoding, max_length=max_length, workers=Workers(_threads(jobs))
    )
    induction, rules = induce_to_files(corpus, [Path(source), *files], request.method, Path(out), seed, _threads(jobs))
    return InducedGrammar(Path(out) / GRAMMAR_FILE, rules, corpus, induction)


def run_recipe(
    recipe: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    only: Iterable[str] = (),
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: PathLike | Iterable[PathLike] = (),
) -> dict[str, Any]:
    """As `mtsys run`; returns what results.json holds. `overrides` has dotted keys, such as "lm.order"."""
    from mtsys import run
    from mtsys.recipe.read import read_recipe

    names = [only] if isinstance(only, str) else list(only)
    files = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    read = read_recipe(Path(recipe), overrides, _path(data), map(Path, files))
    return run.run_recipe(read, Path(out), names, _threads(jobs), scheduler)
