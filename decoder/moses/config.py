"""Reads moses.ini, and refuses whatever in it this decoder would not honour."""

from dataclasses import dataclass, field
from pathlib import Path

from decoder.base.errors import UserError
from decoder.base.lines import read_lines
from decoder.grammar.spelling import number

TABLES = ("PhraseDictionaryMemory", "PhraseDictionaryScope3")
PENALTIES = ("UnknownWordPenalty", "WordPenalty", "PhrasePenalty")
LANGUAGE_MODELS = ("KENLM", "SRILM")

_READ = {"feature", "weight", "mapping", "max-chart-span", "cube-pruning-pop-limit", "unknown-lhs", "drop-unknown"}
# These change how Moses searches or what it prints, and not what is a best translation.
_HARMLESS = {
    "threads",
    "verbose",
    "v",
    "stack",
    "s",
    "rule-limit",
    "distortion-limit",
    "n-best-list",
    "factor-delimiter",
}
_HARMLESS |= {"cube-pruning-diversity", "cube-pruning-lazy-scoring", "beam-threshold", "parsing-algorithm"}
_ONLY = {
    "search-algorithm": (("3",), "only chart models, with search algorithm 3, can be run"),
    "input-factors": (("0",), "factored models cannot be run"),
    "output-factors": (("0",), "factored models cannot be run"),
    "inputtype": (("0", "3"), "the input must be plain sentences"),
    "non-terminals": (("X",), "the default label must be X"),
}


@dataclass
class Feature:
    kind: str
    name: str
    arguments: dict[str, str]
    weights: list[float] = field(default_factory=list)


class Config:
    def __init__(self, path: Path, encoding: str = "utf-8") -> None:
        self.path = path
        self._sections: dict[str, list[tuple[int, str]]] = {}
        lines: list[tuple[int, str]] | None = None
        for place, line in enumerate(map(str.strip, read_lines(path, encoding)), 1):
            if line.startswith("[") and line.endswith("]"):
                if line[1:-1] not in _READ | _HARMLESS | set(_ONLY):
                    raise self._refusal(place, f"mtsys lacks the Moses option {line}", "Remove it, or use Moses")
                lines = self._sections.setdefault(line[1:-1], [])
            elif line and not line.startswith("#"):
                if lines is None:
                    raise self._refusal(place, "expected a section such as [feature]", "Give a moses.ini")
                lines.append((place, line))
        self.features = self._read_features()
        self._check()

    def _refusal(self, line: int, problem: str, advice: str = "Use Moses for this model") -> UserError:
        return UserError(f"{self.path}, line {line}: {problem}. {advice}.")

    def _read_features(self) -> list[Feature]:
        features: dict[str, Feature] = {}
        for place, line in self._sections.get("feature", []):
            kind, *given = line.split()
            arguments = dict(argument.partition("=")[::2] for argument in given)
            if kind not in (*TABLES, *PENALTIES, *LANGUAGE_MODELS):
                known = ", ".join((*TABLES, *PENALTIES, *LANGUAGE_MODELS))
                raise self._refusal(place, f"mtsys lacks the feature {kind}", f"It has {known}")
            if any(arguments.get(key, "0") != "0" for key in ("factor", "input-factor", "output-factor")):
                raise self._refusal(place, "factored models cannot be run")
            if kind not in PENALTIES and "path" not in arguments:
                raise self._refusal(place, f"{kind} has no path", "Add path=FILE")
            if not all(arguments.get(key, "1").isdecimal() for key in ("num-features", "table-limit")):
                raise self._refusal(place, "num-features and table-limit must be whole numbers", "Correct the line")
            name = arguments.get("name", f"{kind}{sum(other.kind == kind for other in features.values())}")
            features[name] = Feature(kind, name, arguments)
        for place, line in self._sections.get("weight", []):
            name, _, values = line.partition("=")
            if (name := name.strip()) not in features:
                raise self._refusal(place, f"no feature is named {name}", "Write `Name= 0.5` for each feature")
            try:
                features[name].weights = [number(value) for value in values.split()]
            except ValueError as error:
                raise self._refusal(place, str(error), "Correct the weight") from None
        return list(features.values())

    def _check(self) -> None:
        if "search-algorithm" not in self._sections:
            raise UserError(f"{self.path}: no [search-algorithm] 3, so this is not a chart model. Use Moses for it.")
        for name, (allowed, problem) in _ONLY.items():
            for place, line in self._sections.get(name, []):
                if line not in allowed:
                    raise self._refusal(place, problem)
        paths = [line.split()[0] if len(line.split()) > 2 else "0" for _, line in self._sections.get("mapping", [])]
        if len(set(paths)) < len(paths):
            raise self._refusal(self._sections["mapping"][0][0], "a decoding path has more than one step")
        if len(self.of_kind(*LANGUAGE_MODELS)) != 1 or not self.of_kind(*TABLES):
            raise UserError(f"{self.path}: mtsys needs exactly one language model and a rule table. Use Moses for it.")
        for feature in self.features:
            if not feature.weights and (feature.kind == PENALTIES[0] or feature.arguments.get("tuneable") == "false"):
                feature.weights = [1.0] * int(feature.arguments.get("num-features", 1))
            if len(feature.weights) != (wanted := int(feature.arguments.get("num-features", 1))):
                problem = f"{feature.name} needs {wanted} weights and has {len(feature.weights)}"
                raise UserError(f"{self.path}: {problem}. Give them under [weight].")

    def of_kind(self, *kinds: str) -> list[Feature]:
        return [feature for feature in self.features if feature.kind in kinds]

    def values(self, section: str) -> list[str]:
        return [line for _, line in self._sections.get(section, [])]

    def has(self, section: str) -> bool:
        return section in self._sections and self.values(section) not in (["0"], ["false"])

    def numbers(self, section: str) -> list[int]:
        for place, line in self._sections.get(section, []):
            if not line.isdecimal():
                raise self._refusal(place, f"'{line}' is not a whole number", f"Correct [{section}]")
        return [int(line) for line in self.values(section)]

    def file(self, name: str) -> Path:
        """Relative to moses.ini, or else to the working folder. As in Moses, .gz may be left out."""
        places = [folder / (name + ending) for folder in (self.path.parent, Path()) for ending in ("", ".gz")]
        return next((place for place in places if place.is_file()), places[0])
