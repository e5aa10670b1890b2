"""A model folder: a grammar, a language model, weights and search settings. It can be moved or copied whole."""

import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from decoder.base.files import Format, atomic, damage_reported
from decoder.decode import Decoder
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings

_FORMAT = Format("model", 1)
_GRAMMAR, _LM = "grammar", "lm.arpa"


@dataclass(frozen=True)
class Model:
    folder: Path
    weights: Mapping[str, float]
    search: SearchSettings

    @staticmethod
    def create(folder: Path, grammar: Path, lm: Path, weights: Mapping[str, float], search: SearchSettings) -> None:
        """From a saved grammar and an ARPA file."""
        with atomic(folder) as scratch:
            shutil.copytree(grammar, scratch / _GRAMMAR)
            shutil.copyfile(lm, scratch / _LM)
            Model(scratch, weights, search).save()

    @staticmethod
    def open(folder: Path) -> "Model":
        if not (folder / "model.json").exists() and (folder / "model").is_dir():  # a system's folder in a run
            folder /= "model"
        fields = _FORMAT.load(folder)
        with damage_reported(folder):
            weights = {name: float(weight) for name, weight in fields["weights"].items()}
            return Model(folder, weights, SearchSettings(**fields["search"]))

    def save(self) -> None:
        """Write the weights and settings."""
        _FORMAT.save(self.folder, {"weights": dict(self.weights), "search": asdict(self.search)})

    def grammar(self) -> Grammar:
        return Grammar.load(self.folder / _GRAMMAR)

    def decoder(self, **changes: Any) -> Decoder:
        """`changes` override search settings, unless they are None."""
        search = replace(self.search, **{name: value for name, value in changes.items() if value is not None})
        return Decoder(self.grammar(), load_language_model(self.folder / _LM), self.weights, search)
