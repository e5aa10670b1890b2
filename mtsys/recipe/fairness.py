"""What two systems differ in besides their inducer, and so what else a difference in BLEU may be owed to."""

from mtsys.recipe.layers import BY_THE_USER
from mtsys.recipe.schema import SystemSettings
from mtsys.recipe.system import System

_HARMLESS = {"decoder.lm_provider"}  # it changes no translation
_TREE_KEYS = {"binarise", "attach"}  # an inducer's keys that a heuristic has too
_DATA = {"alignment", "dictionary", "grammar", "own_features"}  # how a grammar from elsewhere was made is not known


def _conditions(system: System) -> dict[str, object]:
    """Return the settings that bear on its score."""
    exempt = {*_HARMLESS, *system.idle, *SystemSettings.model_fields, *(dict(system.induction).keys() - _TREE_KEYS)}
    if system.rules.rule_links == "samples" or system.returns == "links":  # a heuristic's one sample has its own
        exempt.add("rule_links")
    if system.induce in (None, "ghkm"):  # a grammar of one sample is left whole
        exempt.add("kept_share")
    data = {key: system.settings[key] or None for key in sorted(_DATA - system.idle.keys())}
    return data | {key: value for key, value in system.settings.items() if key not in exempt}


def other_differences(system: System, baseline: System) -> list[str]:
    """List the settings in which two systems differ, besides those of their inducers."""
    if system.output or baseline.output:  # nothing is known of the other tool
        return ["output"]
    own, other = _conditions(system), _conditions(baseline)
    return [key for key in own if key in other and own[key] != other[key]]


def chosen_differences(system: System, baseline: System) -> list[str]:
    """Keep the differences that the user chose. A default that follows from such a choice is no choice of its own."""
    keys = other_differences(system, baseline)
    origins = {key: (system.origins[key], baseline.origins[key]) for key in keys}
    chosen = [key for key in keys if any(origin in BY_THE_USER for origin in origins[key])]
    by_preset = any(origin.startswith("published") for key in keys if key not in chosen for origin in origins[key])
    return chosen + ["published"] * (by_preset and not (system.heuristic_of or baseline.heuristic_of))
