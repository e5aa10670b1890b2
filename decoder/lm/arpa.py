"""Reads the ARPA text format."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.base.lines import read_text
from decoder.base.vocabulary import Vocabulary
from decoder.lm.provider import BEGIN, END, MAX_ORDER, UNKNOWN

_LOG_PROB_OF_MISSING_UNKNOWN = -100.0  # as in KenLM


class Ngrams(NamedTuple):
    """The n-grams of one order, a row each."""

    words: Array
    log_probs: Array
    backoffs: Array


def read_arpa(path: Path) -> tuple[list[str], list[Ngrams]]:
    """The vocabulary, which starts with the unknown word, and the n-grams from order 1 up."""
    lines = read_text(path).removeprefix("\ufeff").replace("\r", "").replace("\t", " ").split("\n")
    marks = {line.strip(): number for number, line in enumerate(lines) if line.startswith("\\")}
    if "\\data\\" not in marks:
        raise UserError(f"{path}: no \\data\\ line, so this is not an ARPA file. Make one with `mtsys lm`.")
    header = "\n".join(lines[marks["\\data\\"] : marks.get("\\1-grams:", len(lines))])
    counts = [int(count) for count in re.findall(r"ngram +\d+ *= *(\d+)", header)]
    if len(counts) > MAX_ORDER:
        raise UserError(f"{path}: order {len(counts)} is above the limit of {MAX_ORDER}. Estimate a lower order.")
    titles = [f"\\{order}-grams:" for order in range(1, len(counts) + 1)] + ["\\end\\"]
    if not counts or any(title not in marks for title in titles):
        raise UserError(f"{path}, line {len(lines)}: the ARPA file is cut off. Copy or estimate it again.")

    vocabulary = Vocabulary([UNKNOWN])
    orders = []
    for order, count in enumerate(counts, 1):
        first, end = marks[titles[order - 1]] + 1, marks[titles[order]]
        orders.append(_read_section(path, lines[first:end], first + 1, order, vocabulary))
        if len(orders[-1].words) != count:
            raise UserError(
                f"{path}, line {end}: {len(orders[-1].words)} {order}-grams where the header promises {count}. "
                "Copy or estimate it again."
            )
    if BEGIN not in vocabulary or END not in vocabulary:
        raise UserError(f"{path}: the model lacks {BEGIN} or {END}. Estimate it with sentence markers.")
    if 0 not in (unigrams := orders[0]).words:
        orders[0] = Ngrams(
            np.vstack([unigrams.words, [[0]]], dtype=np.int32),
            np.append(unigrams.log_probs, _LOG_PROB_OF_MISSING_UNKNOWN),
            np.append(unigrams.backoffs, 0),
        )
    return list(vocabulary), orders


def _read_section(path: Path, lines: list[str], first_number: int, order: int, vocabulary: Vocabulary) -> Ngrams:
    words: list[int] = []
    log_probs, backoffs = [], []
    id_of = vocabulary.__getitem__ if order == 1 else dict(vocabulary).__getitem__
    for number, line in enumerate(lines, first_number):
        fields = line.split(" ")  # other tools allow non-ASCII spaces inside words
        if "" in fields and not (fields := [field for field in fields if field]):
            continue
        try:
            if len(fields) - order not in (1, 2):
                raise ValueError
            log_probs.append(float(fields[0]))
            backoffs.append(float(fields[-1]) if len(fields) == order + 2 else 0.0)
            words += map(id_of, fields[1 : order + 1])
        except (ValueError, KeyError):
            raise UserError(
                f"{path}, line {number}: expected a probability, {order} known words and an optional back-off. "
                "Copy or estimate the model again."
            ) from None
    if not (np.array([log_probs, backoffs]) < np.inf).all():
        raise UserError(f"{path}: one of the {order}-grams has a score that is not a number. Estimate it again.")
    return Ngrams(np.array(words, np.int32).reshape(-1, order), np.array(log_probs), np.array(backoffs))
