"""The directives of a message, such as %d and {name}, which a program fills in and a translation must keep."""

import re
from collections.abc import Iterable

_ARGUMENT = r"(?:\d+\$|\([^()]*\)|<\w+>(?=[-+#\d.]*[a-z]\b))?"  # %1$s, Python's %(name)s and Ruby's %<name>s
_SIZE = r"(?:\*(?:\d+\$)?|\d+)?(?:\.(?:\*(?:\d+\$)?|\d+)?)?"
_CONVERSION = r"(?:<PRI\w+>|(?:hh|ll|[hlLqjzZt])?[a-zA-Z@%])"
_PRINTF = rf"%{_ARGUMENT}[-+ #0',I]*{_SIZE}{_CONVERSION}|%\{{\w+\}}|%[<>']?"
_BRACES = r"\{\{|\}\}|\{(?:[^{}]|\{[^{}]*\})*\}|[{}]"
_LISP = r"~(?:[-+\d,#vV]|'.)*[:@]*.?"

# By gettext's flag. Any other flag that ends in -format is of a relative of printf. The sign that begins a directive
# also counts as one where it stands alone, so that a translation cannot bring it in.
_BY_FLAG = {
    "boost-format": rf"%\d+%|%\|[^|]*\||{_PRINTF}",
    "c++-format": _BRACES,
    "csharp-format": _BRACES,
    "gcc-internal-format": rf"%(?:\d+\$)?[q+#lw]*{_SIZE}[a-zA-Z]|{_PRINTF}",
    "java-format": rf"(?<!')'(?!')|{_BRACES}",
    "java-printf-format": rf"%(?:\d+\$|<)?[-+ #0,(]*{_SIZE}[tT]?[a-zA-Z%]|%",
    "kde-format": r"%\d+",
    "kde-kuit-format": r"%\d+",
    "lisp-format": _LISP,
    "object-pascal-format": rf"%\d*:-?{_SIZE}[a-zA-Z]|{_PRINTF}",
    "perl-brace-format": r"\{\w+\}",
    "perl-format": rf"%\*?v\d*[a-zA-Z]|{_PRINTF}",
    "php-format": rf"%(?:\d+\$)?-?'.{_SIZE}[a-zA-Z]|{_PRINTF}",
    "python-brace-format": _BRACES,
    "qt-format": r"%L?\d\d?",
    "qt-plural-format": r"%L?n",
    "rust-format": _BRACES,
    "scheme-format": _LISP,
    "sh-format": r"\$(?:\{\w+\}|\w*)",
    "smalltalk-format": r"%[\d%]?",
    "ycp-format": r"%[\d%]?",
}
# How many arguments the form for 1 may leave unused, where gettext sets a limit. Python's named ones do not count.
_MOST_UNUSED = {f"{name}-format": 0 for name in ("lisp", "lua", "python", "qt", "ruby", "scheme")}
_MOST_UNUSED |= {"kde-format": 1, "kde-kuit-format": 1}
_UNFLAGGED = rf"(?<!\d)%(?:L?[1-9](?![\w$.])|L[1-9n]|{_ARGUMENT}[-+#0']*{_SIZE}{_CONVERSION}(?![^\W\d]))"
_IS_NUMBERED = re.compile(r"%(?:\d+[$%:]|\||L?\d+$|L?n$|[(%{]|<(?!PRI)\w+>)|\{[^:!}]|\$|\}").match  # or named
_STAND_IN = r"\{:?\d+\}"
_IS_PLAIN = re.compile(r"(?<![\w/=%])%[sd](?!\w)").match  # the model may know these, and carries them anyway


class Directives:
    """Finds the directives in an entry's texts. The entry's flags say how they are spelt."""

    def __init__(self, flags: Iterable[str]) -> None:
        formats = [flag.removeprefix("possible-") for flag in flags if re.fullmatch("(?!no-).*-format", flag)]
        spelling = "|".join(_BY_FLAG.get(flag, _PRINTF) for flag in formats) or _UNFLAGGED
        self._directive = re.compile(spelling)
        self._hidden = re.compile(f"{spelling}|{_STAND_IN}")
        self._limits = [_MOST_UNUSED[flag] for flag in formats if flag in _MOST_UNUSED]

    def _of(self, text: str) -> tuple[list[str], list[str]]:
        """Return the directives that are filled in turn, in their order, and the others, sorted."""
        found = self._directive.findall(text)
        return [each for each in found if not _IS_NUMBERED(each)], sorted(filter(_IS_NUMBERED, found))

    def agree(self, text: str, other: str) -> bool:
        """Say whether a program can fill in the two texts alike."""
        return self._of(text) == self._of(other)

    def may_leave_out(self, text: str, full: str) -> bool:
        """Say whether the text can do with the arguments of the full one, as "a file" does with "%d files"."""
        in_turn, numbered = self._of(text)
        all_in_turn, all_numbered = self._of(full)
        unused = [*all_in_turn[len(in_turn) :], *(set(all_numbered) - set(numbered))]
        count = sum(not each.startswith("%(") for each in unused)
        has_no_others = in_turn == all_in_turn[: len(in_turn)] and set(numbered) <= set(all_numbered)
        return has_no_others and all(count <= limit for limit in self._limits)

    def hide(self, text: str) -> tuple[str, dict[str, str]]:
        """Replace the directives by placeholders that any model of raw text carries, and say what each stands for."""
        hidden: dict[str, str] = {}

        def stand_in(found: re.Match[str]) -> str:
            if len(found[0]) == 2 and _IS_PLAIN(text, found.start()):
                return found[0]
            name = f"{{{len(hidden)}}}" if _IS_NUMBERED(found[0]) else f"{{:{len(hidden)}}}"
            hidden[name] = found[0]
            return name

        return self._hidden.sub(stand_in, text), hidden


def revealed(translation: str, hidden: dict[str, str]) -> str:
    """Put back the directives that `Directives.hide` took out."""
    return re.sub(_STAND_IN, lambda found: hidden.get(found[0], found[0]), translation)
