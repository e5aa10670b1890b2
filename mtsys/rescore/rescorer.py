"""Adds the models' scores to the features of a k-best list, and ranks it again under weights of its own.

Inside the search, the class and joint models would have little more to find: they do as well from 30 translations as
from 1,500.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from decoder.decode import Decoder
from decoder.errors import UserError
from decoder.io.files import Format, atomic, damage_reported
from decoder.kernel.arrays import Array
from decoder.needs import Needs
from decoder.search.options import LM
from decoder.translation import Hypotheses, Hypothesis
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.text import Text
from mtsys.induce.plugin import OwnFeature, SentencePair
from mtsys.induce.registry import Plugins, find_feature
from mtsys.machine.workers import Workers
from mtsys.rescore.joint import JointKind
from mtsys.rescore.models import AttentionModel, Candidates, ClassModel, JointModel
from mtsys.settings import Settings

_FORMAT = Format("rescoring", 3)
_KINDS: dict[str, type[ClassModel | JointModel | AttentionModel]] = {
    "classes": ClassModel,
    "joint": JointModel,
    "attention": AttentionModel,
}
_STARTING_SHARE = 0.3  # of the language model's weight, for each further model

_ANY_MODEL = Needs(
    "a model or a feature to rescore with", lambda system: system.rescore or system.features_of("translation")
)
_NEURAL = Needs("rescore.joint or rescore.attention", lambda system: system.rescore.joint or system.rescore.attention)


class RescoreSettings(Settings):
    classes: list[Annotated[int, Field(ge=1, le=1000)]] = Field(
        default=[], description="Add a class language model for each of these numbers of classes."
    )
    joint: list[JointKind] = Field(
        default=[],
        description='Add these neural joint models: any of `"target"`, `"target-backward"`, `"source"` and '
        '`"source-backward"`.',
    )
    ends: Annotated[bool, Needs("rescore.joint", lambda system: system.rescore.joint)] = Field(
        default=False, description="The joint models also see the first two and last five words of the other side."
    )
    attention: bool = Field(default=False, description="Add a recurrent encoder-decoder with attention.")
    epochs: Annotated[int, _NEURAL] = Field(
        default=4, ge=1, description="Train each neural model for this many passes."
    )
    nbest: Annotated[int, _ANY_MODEL] = Field(default=200, ge=1, description="Rescore this many translations.")

    def __bool__(self) -> bool:
        return bool(self.classes or self.joint or self.attention)


def _train(folder: Path, model: tuple[str, Callable[[Path], None]]) -> Path:
    name, train = model
    if not (folder / name).exists():  # an interrupted run may have finished some
        with atomic(folder / name) as scratch:
            train(scratch)
    return folder / name


def train_rescorer(corpus: Corpus, settings: RescoreSettings, seed: int, folder: Path, workers: Workers) -> None:
    attention = {}
    joint = {}
    if settings.attention:
        attention["AttentionModel"] = partial(AttentionModel.train, corpus, settings.epochs, [seed, *b"attention"])
    for kind in settings.joint:
        name = "Joint" + kind.title().replace("-", "")
        own_seed = [seed, *kind.encode()]
        joint[name] = partial(JointModel.train, corpus, kind, settings.ends, settings.epochs, own_seed)
    classes = {f"ClassModel{count}": partial(ClassModel.train, corpus, count) for count in settings.classes}
    list(workers.map(partial(_train, folder), list((attention | joint | classes).items())))  # the slowest first
    names = {"classes": list(classes), "joint": list(joint), "attention": list(attention)}
    _FORMAT.save(folder, names | {"own": [], "nbest": settings.nbest})


def add_own_features(folder: Path, features: Sequence[OwnFeature], nbest: int) -> None:
    """Make a rescorer ask for these features, besides any models that the folder has. Only their names are stored."""
    fields = _FORMAT.load(folder) if folder.exists() else {kind: [] for kind in _KINDS}
    _FORMAT.save(folder, fields | {"own": [each.name for each in features], "nbest": nbest})


class Rescorer:
    def __init__(
        self, folder: Path, decoder: Decoder, weights: Mapping[str, float] | None = None, plugins: Plugins | None = None
    ) -> None:
        fields = _FORMAT.load(folder)
        self._decoder = decoder
        with damage_reported(folder):
            self._models = [model(folder / name) for kind, model in _KINDS.items() for name in fields[kind]]
            self.feature_names = [*decoder.feature_names, *(name for kind in _KINDS for name in fields[kind])]
            self.nbest = int(fields["nbest"])
            own = list(map(str, fields["own"]))
        where = f"The model {folder.parent} needs a feature from a plug-in"
        self._own = [find_feature(name, where, plugins) for name in own]
        for each in self._own:
            if each.of != "translation":
                raise UserError(f"{where}: {each.name} must be of a translation, and the one given is of a rule.")
            each.check_name(self.feature_names)
            self.feature_names.append(each.name)
        self.weights = self._vector(weights)

    def over(self, decoder: Decoder, weights: Mapping[str, float] | None = None) -> "Rescorer":
        """Put the same models after another first pass. With no weights, they are not yet tuned."""
        other = copy.copy(self)
        other._decoder = decoder
        other.weights = other._vector(weights)
        return other

    def _vector(self, weights: Mapping[str, float] | None) -> Array:
        if weights:
            return np.array([weights.get(name, 0.0) for name in self.feature_names])
        first_pass = self._decoder.weights
        of_models = [_STARTING_SHARE * first_pass[LM] / len(self._models) for _ in self._models]
        return np.concatenate([first_pass, of_models, np.zeros(len(self._own))])

    def own_values(self, candidates: Candidates, found: Hypotheses) -> list[list[float]]:
        """Return a column for each of the user's features."""
        with_trees = any(each.needs_trees for each in self._own)
        pairs = [
            SentencePair(
                list(candidates.source),
                candidates.target[row],
                candidates.links.row(row)[["source", "target"]].tolist(),
                str(self._decoder.tree(found[row])) if with_trees else None,
            )
            for row in range(len(found))
        ]
        return [each.values(pairs) for each in self._own]

    def _rescored(self, words: Sequence[str], found: Hypotheses) -> Hypotheses:
        candidates = Candidates(words, Text(found.spellings, found.words), self._decoder.links(found))
        own = self.own_values(candidates, found) if self._own else []
        features = np.column_stack([found.features, *(model.scores(candidates) for model in self._models), *own])
        return replace(found, features=features, scores=np.einsum("hf,f->h", features, self.weights))

    def rescore(self, words: Sequence[str], translations: list[Hypothesis]) -> list[Hypothesis]:
        """Return one sentence's translations in their new order."""
        return self._rescored(words, Hypotheses.of(translations)).best()

    def lists(self, sentences: Sequence[Sequence[str]], jobs: int, k: int = 1) -> Iterator[Hypotheses]:
        """Decode each sentence, and give at least k of its translations their further features and new scores."""
        lists = self._decoder.map(partial(Decoder.hypotheses, k=max(k, self.nbest)), sentences, jobs)
        return map(self._rescored, sentences, lists)

    def translate_all(
        self, sentences: Sequence[Sequence[str]], k: int = 1, jobs: int = 1
    ) -> Iterator[list[Hypothesis]]:
        """Yield each sentence's k best translations after rescoring."""
        return (found.best(k) for found in self.lists(sentences, jobs, k))

    def named(self, features: Array) -> dict[str, float]:
        return dict(zip(self.feature_names, features.tolist(), strict=True))
