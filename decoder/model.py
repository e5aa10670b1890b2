"""A model folder: a grammar, a language model, weights and search settings. It can be moved or copied whole."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from decoder.base.files import Format, atomic, damage_reported
from decoder.base.sharing import share
from decoder.decode import Decoder
from decoder.grammar.store import Grammar
from decoder.lm.load import ARPA, BINARY, is_kenlm_binary, load_language_model, stored_in
from decoder.search.settings import SearchSettings

_FORMAT = Format("model", 3)
_GRAMMAR = "grammar"


@dataclass(frozen=True)
class Model:
    folder: Path
    weights: Mapping[str, float]
    search: SearchSettings
    parts: Sequence[str] = ()  # further folders, with what is done before and after the search
    rescoring_weights: Mapping[str, float] = field(default_factory=dict)

    def create(self, grammar: Path, lm: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
        """Write the folder, from a saved grammar, a language model file and a writer for each part."""
        with atomic(self.folder) as scratch:
            scratch.mkdir()
            share(grammar, scratch / _GRAMMAR)
            share(lm, scratch / (BINARY if is_kenlm_binary(lm) else ARPA))
            for part in self.parts:
                writers[part](scratch / part)
            replace(self, folder=scratch).save()

    @staticmethod
    def open(folder: Path) -> "Model":
        if not (folder / "model.json").exists() and (folder / "model").is_dir():  # a system's folder in a run
            folder /= "model"
        fields = _FORMAT.load(folder)
        with damage_reported(folder):
            weights, rescoring = (
                {name: float(weight) for name, weight in table.items()}
                for table in (fields["weights"], fields["rescoring_weights"])
            )
            return Model(folder, weights, SearchSettings(**fields["search"]), list(fields["parts"]), rescoring)

    def save(self) -> None:
        """Write the weights and settings."""
        _FORMAT.save(self.folder, {name: value for name, value in asdict(self).items() if name != "folder"})

    @property
    def lm(self) -> Path:
        return stored_in(self.folder)

    def grammar(self) -> Grammar:
        return Grammar.load(self.folder / _GRAMMAR)

    def decoder(self, **changes: Any) -> Decoder:
        """`changes` override search settings, unless they are None."""
        search = self.search.changed(**changes)
        return Decoder(self.grammar(), load_language_model(self.lm, provider=search.lm_provider), self.weights, search)
