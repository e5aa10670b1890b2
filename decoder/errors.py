"""The one exception that is shown to users without a traceback."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class UserError(Exception):
    """A mistake in the input or the options. The message names the place, the cause and what to try.

    >>> mtsys.Grammar.parse("[S] ||| [NP,1] spí ||| sleeps")
    Traceback (most recent call last):
    decoder.errors.UserError: The grammar, line 1: variable 1 is on one side only. Fix or remove the rule.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the error without its constructor, since a subclass makes its message from other arguments."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class Damaged(UserError):
    """The error for a file or folder that is no longer as mtsys stored it."""

    def __init__(self, path: Path, problem: str, remedy: str = "Copy or build it again.") -> None:
        super().__init__(f"{path} is damaged: {problem}. {remedy}")
        self.path = path
        self.problem = problem


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """Return the sentence that follows a misspelt name: the nearest valid one, or else a list of them all."""
    choices = sorted(valid)
    nearest = difflib.get_close_matches(wrong, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
