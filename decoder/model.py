"""A model folder: a grammar, a language model, weights and search settings. It can be moved or copied whole."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, get_args, get_type_hints

from decoder.decode import Decoder
from decoder.errors import Damaged, UserError
from decoder.grammar.store import Grammar
from decoder.io.files import Format, damage_reported
from decoder.io.manifest import faults_in
from decoder.io.ownership import replacing
from decoder.io.platforms import quoted
from decoder.lm.load import ARPA, BINARY, is_kenlm_binary, load_language_model, stored_in
from decoder.search.settings import SearchSettings

HEADER = "model.json"
LARGEST_WEIGHT = 1e30  # beyond it, scores overflow

_FORMAT = Format("model", 4)
_GRAMMAR = "grammar"


def _weights(table: Mapping[str, Any]) -> dict[str, float]:
    weights = {name: float(weight) for name, weight in table.items()}
    for name, weight in weights.items():
        if not abs(weight) < LARGEST_WEIGHT:
            raise ValueError(f"the weight of {name} is {weight}")
    return weights


def _search_settings(stored: Mapping[str, Any]) -> SearchSettings:
    """Check and return stored search settings.

    Each must have its own type, or the search would be compiled for another.
    """
    kinds = get_type_hints(SearchSettings)
    settings = dict[str, Any]()
    for name, value in stored.items():
        if name not in kinds:
            raise ValueError(f"the search has no setting '{name}'")
        settings[name] = float(value) if kinds[name] is float and type(value) is int else value
        if type(settings[name]) is not kinds[name] and value not in get_args(kinds[name]):
            raise ValueError(f"{name} cannot be {value!r}")
        if kinds[name] is int and value >= 1 << 63:
            raise ValueError(f"{name} is too large")
    try:
        return SearchSettings(**settings)
    except UserError as error:
        raise ValueError(str(error).rstrip(".")) from None


def model_folder(folder: Path) -> Path:
    """Return the folder of the model itself, since a system's folder in a run stands for its model's."""
    return folder / "model" if not (folder / HEADER).exists() and (folder / "model").is_dir() else folder


@dataclass(frozen=True)
class Model:
    folder: Path
    weights: Mapping[str, float]
    search: SearchSettings
    parts: Sequence[str] = ()  # further folders, with what is done before and after the search
    rescoring_weights: Mapping[str, float] = field(default_factory=dict)
    calibration: Mapping[str, float] = field(default_factory=dict)  # of confidence

    def create(self, grammar: Path, lm: Path, writers: Mapping[str, Callable[[Path], object]]) -> None:
        """Write the folder, from a saved grammar, a language model file and a writer for each part."""
        Grammar.load(grammar)  # one with no checksums is inspected before it gets some
        with replacing(self.folder) as scratch:
            scratch.mkdir()
            shutil.copytree(grammar, scratch / _GRAMMAR)
            shutil.copyfile(lm, scratch / (BINARY if is_kenlm_binary(lm) else ARPA))
            for part in self.parts:
                writers[part](scratch / part)
            replace(self, folder=scratch).save()

    @staticmethod
    def open(folder: Path) -> "Model":
        folder = model_folder(folder)
        if (folder / HEADER).exists() and (fault := next(faults_in(folder), None)):
            accept = f"mtsys check --accept {quoted(folder)}"
            remedy = f"Copy or build the model again. If you changed it on purpose, run: {accept}"
            raise Damaged(fault.path, fault.problem, remedy)
        fields = _FORMAT.load(folder)
        with damage_reported(folder / HEADER):
            if not all(isinstance(part, str) for part in fields["parts"]):
                raise ValueError("its parts are not names")
            weights = _weights(fields["weights"])
            rescoring = _weights(fields["rescoring_weights"])
            search = _search_settings(fields["search"])
            calibration = _weights(fields.get("calibration", {}))
            return Model(folder, weights, search, list(fields["parts"]), rescoring, calibration)

    def save(self) -> None:
        """Write the weights and settings."""
        _FORMAT.save(self.folder, {name: value for name, value in asdict(self).items() if name != "folder"})

    @property
    def lm(self) -> Path:
        return stored_in(self.folder)

    def grammar(self) -> Grammar:
        return Grammar.load(self.folder / _GRAMMAR)

    def decoder(self, **changes: Any) -> Decoder:
        """Load the grammar and the language model into a decoder.

        `changes` override search settings, unless they are None.
        """
        search = self.search.changed(**changes)
        return Decoder(self.grammar(), load_language_model(self.lm, provider=search.lm_provider), self.weights, search)
