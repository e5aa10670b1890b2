"""What two systems differ in besides their inducer, and so what else a difference in BLEU may be owed to."""

from dataclasses import asdict

from mtsys.recipe.system import System

_FOR_DERIVATIONS, _FOR_COMPOSED = {"unary", "widen", "pool"}, {"compose", "spmt"}
_FOR_LINKS = {"max_phrase", "loose"}
_TREE_KEYS = {"binarise", "attach"}  # an inducer's keys that a heuristic has too


def _conditions(system: System) -> dict[str, object]:
    """The settings that bear on its score, by the recipe's names for them."""
    idle = {"filter"} | (_FOR_DERIVATIONS if system.rules.from_links else _FOR_LINKS)
    idle |= set() if system.rules.rules == "composed" else _FOR_COMPOSED
    idle |= {"rule_links"} if system.rules.rule_links == "samples" else set()  # a heuristic's one sample has its own
    conditions = system.rules.model_dump(exclude=idle) | system.induction.model_dump(include=_TREE_KEYS)
    tables = {
        "align": system.align.model_dump(),
        "lm": system.lm.model_dump(),
        "tune": system.tune.model_dump(exclude={"runs"}),
        "decoder": asdict(system.search),
        "morphology": system.morphology.model_dump(),
        "rescore": system.rescore.model_dump(),
    }
    return conditions | {f"{table}.{key}": value for table, values in tables.items() for key, value in values.items()}


def other_differences(system: System, baseline: System) -> list[str]:
    own, other = _conditions(system), _conditions(baseline)
    return [key for key in own if key in other and own[key] != other[key]]
