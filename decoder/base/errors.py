"""The one exception that is shown to users without a traceback."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """A mistake in the input or the options. The message names the place, the cause and what to try."""


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """The sentence that follows a misspelt name."""
    choices = sorted(valid)
    nearest = difflib.get_close_matches(wrong, choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
