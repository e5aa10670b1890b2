"""Reads the ARPA text format. Where toolkits differ, the numbers are read as KenLM reads them."""

import logging
import math
import re
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.reading import decode, read_blocks
from decoder.io.tokens import Tokens
from decoder.kernel.vocabulary import Vocabulary
from decoder.lm.ngrams import Ngrams
from decoder.lm.provider import BEGIN, END, MAX_ORDER, UNKNOWN, UNKNOWN_ID

log = logging.getLogger(__name__)

_ADVICE = "Copy or estimate the model again."
_CONVERT = "Convert it with IRSTLM's `compile-lm --text=yes`."
# Their numbers are not finished log probabilities, or are not text.
_OTHER_FORMATS = {
    b"iARPA": f"IRSTLM's intermediate format, iARPA. {_CONVERT}",
    b"qARPA": "IRSTLM's quantised format, qARPA. Use the model that it was made from.",
    b"Qblmt": "a quantised IRSTLM binary. Use the model that it was made from.",
    b"blmt": f"an IRSTLM binary. {_CONVERT}",
    b"SRILM_BINARY_NGRAM": "an SRILM binary. Convert it with SRILM's `ngram -write-lm`.",
    b"mmap lm ": "a compressed KenLM binary. Unpack it.",
}
_COUNT = re.compile(r"ngram ([0-9]{1,9}) ?= ?([0-9]{1,18})")
_CAPITAL_UNKNOWN = "<UNK>"


def _read_lines(path: Path) -> Tokens:
    data = b"".join(read_blocks(path))
    for magic, problem in _OTHER_FORMATS.items():
        if data[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(magic):
            raise UserError(f"{path}, line 1: this is not an ARPA file, but {problem}")
    return Tokens.of("".join(decode([data], path, "utf-8")).encode() if b"\0" in data else data, path, _ADVICE)


def _read_header(lines: Tokens) -> list[Tokens]:
    """Check the header, and return the lines of each order.

    As in SRILM, any text may come before the header and after the end.
    """
    titles: dict[str, int] = {}
    for row in np.flatnonzero(lines.rows.lengths == 1).tolist():
        titles.setdefault(lines.words(row)[0], row)
    if "\\data\\" not in titles:
        raise UserError(f"{lines.path}: no \\data\\ line, so this is not an ARPA file. Make one with `mtsys lm`.")
    counts: list[int] = []
    for row in range(titles["\\data\\"] + 1, titles.get("\\1-grams:", 0)):
        if not (match := _COUNT.fullmatch(" ".join(lines.words(row)))) or int(match[1]) != len(counts) + 1:
            lines.refuse(row, f"expected `ngram {len(counts) + 1}=COUNT`")
        counts.append(int(match[2]))
    if len(counts) > MAX_ORDER:
        raise UserError(f"{lines.path}: order {len(counts)} is above the limit of {MAX_ORDER}. Estimate a lower order.")
    wanted = [f"\\{order}-grams:" for order in range(1, len(counts) + 1)] + ["\\end\\"]
    if not counts or any(title not in titles for title in wanted):
        lines.refuse(len(lines) - 1, "the ARPA file is cut off")
    sections = []
    for order, count in enumerate(counts, 1):
        first, end = titles[wanted[order - 1]] + 1, titles[wanted[order]]
        if end - first != count:
            lines.refuse(end - 1, f"{max(end - first, 0)} {order}-grams where the header promises {count}")
        sections.append(lines.part(slice(first, end)))
    return sections


def _log_value(text: str) -> float:
    """Read a log probability or a back-off. The log of 0 is written -99 or -inf."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value < 1e38 or "_" in text:
        raise ValueError(f"'{text}' is not a number")
    return value if value > -1e38 else -math.inf


def _read_section(lines: Tokens, order: int, vocabulary: Vocabulary) -> Ngrams:
    def word_id(word: str) -> int:
        if word == _CAPITAL_UNKNOWN:
            return UNKNOWN_ID
        if order > 1 and word not in vocabulary:
            raise ValueError(f"'{word}' is not among the 1-grams")
        return vocabulary[word]

    starts, ends = lines.rows.starts[:-1], lines.rows.starts[1:]
    extra = lines.rows.lengths - order
    lines.check((extra < 1) | (extra > 2), f"expected a probability, {order} words and an optional back-off")
    log_probs = lines.between(starts, starts + 1).map(_log_value, np.float32)
    backoffs = np.zeros(len(lines), np.float32)
    backoffs[extra == 2] = lines.between(starts + 1 + order, ends).map(_log_value, np.float32)
    lines.check(np.isinf(backoffs), "the back-off is infinite")
    if (positive := log_probs > 0).any():  # IRSTLM writes some
        message = "%s: log probabilities above 0, which are taken as 0: %d, the first on line %d."
        log.warning(message, lines.path, positive.sum(), lines.lines[positive][0])
    words = lines.between(starts + 1, starts + 1 + order).map(word_id, np.int32)
    return Ngrams(words.reshape(-1, order), np.minimum(log_probs, 0), backoffs)


def read_arpa(path: Path) -> tuple[list[str], list[Ngrams]]:
    """Return an ARPA file's vocabulary, and its n-grams from order 1 up.

    The vocabulary starts with the unknown word, even if the file lacks it.
    """
    vocabulary = Vocabulary([UNKNOWN])
    sections = _read_header(_read_lines(path))
    orders = [_read_section(lines, order, vocabulary) for order, lines in enumerate(sections, 1)]
    if BEGIN not in vocabulary or END not in vocabulary:
        raise UserError(f"{path}: the model lacks {BEGIN} or {END}. Estimate it with sentence markers.")
    return list(vocabulary), orders
