"""Takes off the sentence markers that IRSTLM and other language modelling tools want on each line of a text."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice, tee
from pathlib import Path

from decoder.io.lines import name_of

log = logging.getLogger(__name__)

_SAMPLE = 1000  # lines with words
_LEAST_MARKED = 0.9  # of those
_MARKED = re.compile(r"\s*<s>(.*)</s>\s*")


def without_markers(path: Path, lines: Iterable[str]) -> Iterator[str]:
    """Take `<s>` and `</s>` off the lines, if they are around nearly every one. Otherwise they are words."""
    remaining, ahead = tee(lines)
    sample = list(islice(filter(str.strip, ahead), _SAMPLE))
    if sum(bool(_MARKED.fullmatch(line)) for line in sample) <= _LEAST_MARKED * len(sample):
        return remaining
    log.info("%s: <s> and </s> around the lines are taken as their boundaries, and not as words.", name_of(path))
    return (marked[1].strip() if (marked := _MARKED.fullmatch(line)) else line for line in remaining)
