"""The [feature] and [weight] sections of moses.ini, after Moses' FeatureFunction.cpp and Factory.cpp."""

import logging
from collections import Counter
from dataclasses import dataclass, field

from decoder.grammar.spelling import number
from decoder.interop.moses.ini import Ini, Line
from decoder.interop.reading import MAX_FEATURES

log = logging.getLogger(__name__)

TABLES = ("PhraseDictionaryMemory", "PhraseDictionaryScope3")
UNKNOWN_PENALTY, WORD_PENALTY, RULE_PENALTY = PENALTIES = ("UnknownWordPenalty", "WordPenalty", "PhrasePenalty")
KENLM, SRILM = LANGUAGE_MODELS = ("KENLM", "SRILM")

_FACTORS = ("factor", "input-factor", "output-factor")
_COMMON = ("name", "num-features", "tuneable", "tuneable-components", "verbosity", "filterable")
_ARGUMENTS = {
    **dict.fromkeys(TABLES, ("path", "table-limit", "cache-size", "input-factor", "output-factor")),
    UNKNOWN_PENALTY: (),
    WORD_PENALTY: (),
    RULE_PENALTY: ("per-phrase-table",),
    KENLM: ("path", "factor", "order", "oov-feature", "lazyken", "load"),
    SRILM: ("path", "factor", "order", "oov-feature"),
}


@dataclass
class Feature:
    line: Line
    kind: str
    name: str
    arguments: dict[str, Line]
    weights: list[float] = field(default_factory=list)

    def whole_number(self, key: str, default: int) -> int:
        return self.arguments[key].whole_number() if key in self.arguments else default

    def truth(self, key: str) -> bool:
        return key in self.arguments and self.arguments[key].truth()

    @property
    def size(self) -> int:
        """Return how many weights it takes."""
        if self.kind in TABLES:
            return self.whole_number("num-features", 1)
        return 2 if self.truth("oov-feature") else 1


def _read_feature(line: Line, unnamed: Counter[str]) -> Feature:
    kind, *given = line.text.split()
    if kind not in _ARGUMENTS:
        raise line.refusal(f"mtsys lacks the feature {kind}", f"It has {', '.join(_ARGUMENTS)}")
    arguments: dict[str, Line] = {}
    for key, _, value in (argument.partition("=") for argument in given):
        if key not in _COMMON + _ARGUMENTS[kind]:
            raise line.refusal(f"mtsys lacks the argument {key} of {kind}", "Remove it, or use Moses")
        if not value or key in arguments:
            raise line.refusal(f"{key} needs exactly one value", f"Write {key}=VALUE once")
        if key in _FACTORS and value != "0":
            raise line.refusal("factored models cannot be run")
        arguments[key] = line._replace(text=value)
    if "name" in arguments:
        name = arguments["name"].text
    else:
        name = f"{kind}{unnamed[kind]}"
        unnamed[kind] += 1
    feature = Feature(line, kind, name, arguments)
    if kind not in PENALTIES and "path" not in arguments:
        raise line.refusal(f"{kind} has no path", "Add path=FILE")
    if feature.truth("per-phrase-table"):
        raise line.refusal("mtsys lacks per-phrase-table")
    if feature.size > MAX_FEATURES:
        raise line.refusal(f"num-features is above the limit of {MAX_FEATURES}")
    return feature


def _read_weights(line: Line, features: dict[str, Feature]) -> None:
    name, _, values = line.text.partition("=")
    name = name.strip()
    if not (feature := features.get(name)):
        raise line.refusal(f"no feature is named {name}", "Write `Name= 0.5`; mtsys has no weights for sparse features")
    try:
        feature.weights = [number(value) for value in values.split()]
    except ValueError as error:
        raise line.refusal(str(error), "Correct the weight") from None
    if len(feature.weights) != feature.size:
        raise line.refusal(f"{name} needs {feature.size} weights and has {len(feature.weights)}", "Correct the line")


def read_features(ini: Ini) -> list[Feature]:
    features: dict[str, Feature] = {}
    unnamed: Counter[str] = Counter()
    for line in ini.sections.get("feature", []):
        feature = _read_feature(line, unnamed)
        if features.setdefault(feature.name, feature) is not feature:
            raise line.refusal(f"two features are named {feature.name}", "Rename one")
    for line in ini.sections.get("weight", []):
        _read_weights(line, features)
    for feature in features.values():
        if len(feature.weights) < feature.size:
            feature.weights = [1.0] * feature.size
            if feature.kind != UNKNOWN_PENALTY and ("tuneable" not in feature.arguments or feature.truth("tuneable")):
                message = "%s, line %d: %s has no weights, so each is 1, as in Moses."
                log.warning(message, feature.line.path, feature.line.number, feature.name)
    return list(features.values())
