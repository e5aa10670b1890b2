"""Where a program says how the earlier versions of stored formats are read."""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]

# By a format's name and version: from what that version holds to what the next one does.
UPGRADES: dict[tuple[str, int], Callable[[Fields], Fields]] = {}
