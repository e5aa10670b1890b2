"""Clears the grammars of the repeats that were not published, which would otherwise take most of a run's disk.

Such a step keeps its record and its statistics, so the results need nothing else. It is built again if a later run has
to decode with it.
"""

from collections.abc import Sequence
from contextlib import suppress

from decoder.io.files import PARTIAL, remove, seal
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.steps.grammar import Extract

WORTH_CLEARING = 20e6  # bytes


def _clear(step: Extract) -> None:
    folder = step.grammar_folder
    if sum(path.stat().st_size for path in folder.glob("*")) > WORTH_CLEARING:
        with suppress(PermissionError):  # Windows will not move a file that another process has mapped
            remove(folder.rename(step.place.cache / f".{step.key}{PARTIAL}"))
            seal(step.folder)


def clear_spare_grammars(plans: Sequence[Plan]) -> None:
    """Clear each large grammar that no system has published, and that no unfinished system is still to read."""
    wanted = {plan.best.model.grammar.key for plan in plans if plan.done}
    wanted |= {step.key for plan in plans if not plan.done for step in plan.steps}
    for step in (run.model.grammar for plan in plans for run in plan.runs):
        if step.key not in wanted:
            _clear(step)
