"""The syntax of moses.ini, after Moses' Parameter.cpp: sections of lines, each with its number for messages."""

import re
from pathlib import Path
from typing import NamedTuple

from decoder.errors import UserError
from decoder.io.reading import read_text

_TRUTHS = dict.fromkeys(("1", "y", "yes", "true"), True) | dict.fromkeys(("0", "n", "no", "false"), False)


class Line(NamedTuple):
    """A line of moses.ini, or a value on it."""

    path: Path
    number: int
    text: str

    def refusal(self, problem: str, advice: str = "Use Moses for this model") -> UserError:
        """Return an error that names this line."""
        return UserError(f"{self.path}, line {self.number}: {problem}. {advice}.")

    def whole_number(self) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", self.text):
            raise self.refusal(f"'{self.text}' is not a whole number", "Correct the line")
        return int(self.text)

    def truth(self) -> bool:
        if self.text.lower() not in _TRUTHS:
            raise self.refusal(f"'{self.text}' is neither true nor false", "Write 1 or 0")
        return _TRUTHS[self.text.lower()]


class Ini(NamedTuple):
    titles: dict[str, Line]
    sections: dict[str, list[Line]]  # as in Moses, one with no lines is not there
    comments: list[str]


def read_ini(path: Path, encoding: str) -> Ini:
    """Read the sections of a moses.ini. The text is not normalised, because it names files."""
    ini = Ini({}, {}, [])
    section = None
    for number, whole in enumerate(re.split(r"\r\n?|\n", read_text(path, encoding).replace("\ufeff", "")), 1):
        text, _, comment = whole.partition("#")
        line = Line(path, number, text.strip())
        if comment:
            ini.comments.append(comment.strip())
        if title := re.match(r"\[(.*?)\]", line.text):
            section = title[1]
            ini.titles.setdefault(section, line)
        elif line.text:
            if section is None:
                raise line.refusal("expected a section such as [feature]", "Give a moses.ini")
            ini.sections.setdefault(section, []).append(line)
    return ini
