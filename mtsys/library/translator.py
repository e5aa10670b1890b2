"""A model to translate with. One that is made in memory is an ordinary model too, in a temporary folder."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from tabulate import tabulate

from decoder.errors import UserError
from decoder.forest.posteriors import posterior_scale
from decoder.io.lines import normalise
from decoder.lm.load import BINARY, load_language_model
from decoder.model import HEADER, Model
from mtsys.corpus.text import Text
from mtsys.importers.sides import read_monolingual, read_sides
from mtsys.induce.plugin import MARK, OwnFeature
from mtsys.induce.registry import load_plugins
from mtsys.library.forest import Forest, changed_weights
from mtsys.library.grammar import Grammar, copy_model
from mtsys.library.text import PathLike, ScratchFolder, TextLike, as_files, checked_seed, numbered, threads
from mtsys.lm.kneser_ney import estimate
from mtsys.pipeline.retune import checked_tuning
from mtsys.recipe.schema import LmSettings
from mtsys.rescore.rescorer import RescoreSettings, add_own_features
from mtsys.rules.own_features import with_own_features
from mtsys.settings import DecoderSettings
from mtsys.translate.engine import RESCORING, Engine
from mtsys.translate.forcing import force_line
from mtsys.translate.outputs import Forced, Translation
from mtsys.tune.loop import TuneSettings

Plugin = PathLike | Callable[..., Any]  # a file, or a function that is marked as a feature

_LINE_BREAK = re.compile("(\r\n|[\r\n\u2028\u2029])")


class _Weights(dict[str, float]):
    """A copy of a translator's weights. Setting one would do nothing to the translator, and so is refused."""

    def __setitem__(self, name: str, weight: float) -> None:
        raise UserError(f"A translator never changes. Make another with reweighted({{{name!r}: {weight!r}}}).")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Weights, (dict(self),)


def _marked(function: object) -> OwnFeature:
    if not isinstance(found := getattr(function, MARK, None), OwnFeature):
        raise UserError(f'{function!r} is no feature. Mark it with @mtsys.feature(of="rule") or of="translation".')
    return found


def _estimated(text: TextLike, order: int, grammar: Grammar, path: Path) -> Path:
    with as_files({"lm_text": text}) as paths:
        sentences = filter(None, map(grammar._languages.target.tokens, read_monolingual(paths["lm_text"])))
        estimate(Text.of(sentences), LmSettings.parse({"order": order}, "Translator.of").order, quiet=True).write(path)
    return path


def with_search(model: Model, search: Mapping[str, Any], where: str) -> Model:
    """Return the model with some search settings changed."""
    changes = DecoderSettings.parse(search, where).model_dump(exclude_unset=True)
    return replace(model, folder=model.folder.absolute(), search=model.search.changed(**changes))


class Translator:
    """A model, from `load_model` or `Translator.of`. It never changes, so threads may share one.

    >>> fluent = mtsys.Translator.of(grammar, lm_text=["the dog sees the cat"], weights={"P": 1})
    >>> fluent.translate("kočku vidí pes"), fluent.reweighted({"P": 2}).weights["P"]
    ('the dog sees the cat', 2.0)
    """

    def __init__(
        self,
        _model: Model,
        _jobs: int | None,
        _terms: Mapping[str, str] | None,
        _plugins: Sequence[Plugin],
        _scratch: ScratchFolder | None = None,
    ) -> None:
        self._model = replace(_model, folder=_scratch.path / "model") if _scratch else _model
        self._arguments = _jobs, _terms, _plugins, _scratch
        self._jobs = threads(_jobs)
        files = [Path(each) for each in _plugins if isinstance(each, str | os.PathLike)]
        features = [_marked(each) for each in _plugins if not isinstance(each, str | os.PathLike)]
        self._engine = Engine.of(self._model, _terms, {**load_plugins(files), **{each.name: each for each in features}})

    def __reduce__(self) -> tuple[type["Translator"], tuple[object, ...]]:
        """Pickle a loaded model as its path, weights and settings."""
        return Translator, (self._model, *self._arguments)

    @staticmethod
    def of(
        grammar: Grammar,
        *,
        lm: PathLike | None = None,
        lm_text: TextLike | None = None,
        lm_order: int = 5,
        weights: Mapping[str, float] | None = None,
        features: Iterable[Callable[[Any], float]] = (),
        jobs: int | None = None,
        **search: Any,
    ) -> "Translator":
        """Make a translator from a grammar, with the language model in the file `lm`, one of `lm_text`, or none.

        Weights that are not given start as in a run. `features` are your own, and `search` has search settings.
        """
        scratch = ScratchFolder()
        own = list(map(_marked, features))
        if not isinstance(grammar, Grammar):
            raise UserError("Translator.of takes a Grammar. Make one with Grammar.parse or Grammar.load.")
        if lm and lm_text is not None:
            raise UserError("Give `lm_text` to estimate a language model, or `lm` to use one as it is, and not both.")
        if lm:
            load_language_model(lm := Path(lm))
        elif lm_text is not None:
            lm = _estimated(lm_text, lm_order, grammar, scratch.path / BINARY)
        if of_rules := [each for each in own if each.of == "rule"]:
            grammar = replace(grammar, _stored=with_own_features(grammar._stored, of_rules))
        model = with_search(grammar._as_model(scratch.path, Path(lm) if lm else None), search, "Translator.of")
        if later := [each for each in own if each.of == "translation"]:
            add_own_features(model.folder / RESCORING, later, RescoreSettings().nbest)
            model = replace(model, parts=[*model.parts, RESCORING])
        translator = Translator(model, jobs, None, [each.function for each in later], scratch)
        return translator.reweighted(weights) if weights else translator

    @property
    def grammar(self) -> Grammar:
        preparer = self._engine.preparer
        origin = self._model.folder / HEADER
        return Grammar(
            self._engine.decoder.grammar, preparer.languages, self._model.search, preparer.morphology, origin
        )

    @property
    def weights(self) -> Mapping[str, float]:
        """Return the weights that give a translation its score, which are the rescorer's if there is one."""
        ranker = self._engine.rescorer or self._engine.decoder
        return _Weights(ranker.named(ranker.weights))

    def _changed(self, **weights: Any) -> "Translator":
        other = Translator.__new__(Translator)
        model = replace(self._model, **weights)
        vars(other).update(vars(self), _model=model, _engine=self._engine.reweighted(model))
        return other

    def reweighted(self, weights: Mapping[str, float]) -> "Translator":
        """Return a translator with some weights changed. With a rescorer, the search's change in proportion."""
        old = self.weights
        new = changed_weights(old, weights)
        if not self._engine.rescorer:
            return self._changed(weights=new)
        first = self._engine.decoder.named(self._engine.decoder.weights)
        ratio = posterior_scale(old["LanguageModel"]) / posterior_scale(first["LanguageModel"])
        first |= {name: ratio * new[name] for name in first if new[name] != old[name]}
        return self._changed(weights=first, rescoring_weights=new)

    def tuned(
        self, source: TextLike, *references: TextLike, seed: int = 0, trusted: bool = False, **settings: Any
    ) -> "Translator":
        """Return a translator that is tuned as `mtsys tune` would. `settings` has the keys of a recipe's [tune]."""
        with as_files({"source": source, **numbered(references)}) as paths:
            dev = read_sides(list(paths.values()), references=len(references))
            dev.warn()
            chosen = TuneSettings.parse(settings, "tuned")
            found = checked_tuning(self._engine, dev, chosen, checked_seed(seed), self._jobs, trusted)
        return self._changed(**{key: getattr(found, key) for key in ("weights", "rescoring_weights", "calibration")})

    def save(self, folder: PathLike) -> None:
        """Write an ordinary model, which `load_model` and every command can use."""
        copy_model(self._model, Path(folder), self._model.folder / HEADER)

    @overload
    def translate(self, text: str) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def translate(self, text: Iterable[str]) -> list[str]: ...
    def translate(self, text: str | Iterable[str]) -> str | list[str]:
        """Translate one text, or each of several. Each line is translated on its own."""
        if isinstance(text, str):
            return self.translate([text])[0]
        texts = [_LINE_BREAK.split(normalise(each)) for each in text]  # lines, with their breaks between them
        lines = [line for parts in texts for line in parts[::2]]
        lists = self._engine.translate(lines, 1, self._jobs if len(lines) > 1 else 1)
        for parts in texts:
            parts[::2] = [next(lists)[0].text for _ in parts[::2]]
        return ["".join(parts) for parts in texts]

    def nbest(self, sentence: str, n: int = 10) -> list[Translation]:
        """List up to n distinct translations, best first, and never none."""
        if n < 1:
            raise UserError(f"n is {n}. Ask for 1 or more translations.")
        return next(self._engine.translate([normalise(sentence)], n, with_confidence=True))

    def force(self, source: str, target: str) -> Forced:
        """Find the best derivation of this translation, or what is in its way."""
        return force_line(self._engine, normalise(source), normalise(target))

    def forest(self, sentence: str) -> Forest:
        """Return all the derivations that the search kept, before any rescoring."""
        prepared = self._engine.preparer.prepare(normalise(sentence))
        decoder = self._engine.decoder
        return Forest(self, prepared, decoder.forest(prepared.words), decoder.named(decoder.weights))

    def _repr_html_(self) -> str:
        return tabulate(self.weights.items(), ["Feature", "Weight"], "html", ".3f")
