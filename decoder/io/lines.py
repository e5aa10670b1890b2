"""What all who handle lines of text agree on: the standard stream, the longest line, and the form of accents."""

import unicodedata
from pathlib import Path

from decoder.errors import UserError

STANDARD_STREAM = Path("-")
MAX_LINE_LENGTH = 1_000_000


def name_of(path: Path) -> str:
    return "standard input" if path == STANDARD_STREAM else str(path)


def too_long(path: Path, line: int) -> UserError:
    """Return the error for a line that is over the limit."""
    problem = f"over the limit of {MAX_LINE_LENGTH:,} characters"
    return UserError(f"{name_of(path)}, line {line}: {problem}. Put one sentence on each line, or in each segment.")


def normalise(text: str) -> str:
    """Drop byte order marks, which joined files have in the middle, and compose accents."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))
