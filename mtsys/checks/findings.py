"""What a check finds, and what follows from it."""

import logging
from collections.abc import Iterable
from typing import Literal, NamedTuple

from decoder.errors import UserError

log = logging.getLogger(__name__)

Gravity = Literal["remark", "warning", "fault"]

_FEW = 0.01  # of the lines


class Finding(NamedTuple):
    """What a check has found.

    A remark needs no action, a warning may need some, and a fault would make the results wrong.
    """

    text: str
    gravity: Gravity = "warning"


def gravity_of(lines: int, total: int) -> Gravity:
    """Weigh a flaw by the number of lines that have it. Every real corpus has a few odd ones."""
    return "warning" if lines > _FEW * total else "remark"


def announce(findings: Iterable[Finding]) -> None:
    for text, gravity in findings:
        log.log(logging.INFO if gravity == "remark" else logging.WARNING, "%s", text)


def refuse_faults(findings: Iterable[Finding], remedy: str) -> None:
    """Stop if there is any fault. The `remedy` says how to overrule a check that is mistaken."""
    if faults := [text for text, gravity in findings if gravity == "fault"]:
        raise UserError("\n".join([*faults, remedy]))
