"""Chooses the provider for a language model file."""

import logging
import re
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.base.lines import read_blocks
from decoder.lm.arpa import Ngrams, read_arpa
from decoder.lm.builtin import build_table
from decoder.lm.kenlm_bridge import UnknownLayout, connect
from decoder.lm.provider import UNKNOWN_ID, LanguageModel
from decoder.lm.spellings import listed_words, under_any_spelling

log = logging.getLogger(__name__)

_KENLM_MAGIC = b"mmap lm "
_HEADER_BYTES = 1 << 16


def is_kenlm_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_KENLM_MAGIC)) == _KENLM_MAGIC


def _check_header(path: Path) -> None:
    """KenLM claims memory for all the n-grams that the header promises, before it reads any."""
    start, size = next(read_blocks(path), b"")[:_HEADER_BYTES], path.stat().st_size
    counts = re.findall(rb"^ngram\s+[-+]?\d+\s*=\s*([-+]?\d{1,30})", start, re.MULTILINE)
    if not all(0 <= int(count) <= size for count in counts):  # even compressed, each takes over a byte
        raise UserError(f"{path}: the header promises more n-grams than the file holds. Copy or estimate it again.")


def load_language_model(path: Path, encoding: str = "utf-8") -> LanguageModel:
    """KenLM where it is installed and can read the file; otherwise the built-in table."""
    if not path.is_file():
        raise UserError(f"{path}: no such language model. Check the path, or make one with `mtsys lm`.")
    if not (binary := is_kenlm_binary(path)):
        _check_header(path)
    try:
        return under_any_spelling(connect(path), listed_words(path, binary), path, encoding)
    except ImportError:
        pass
    except UnknownLayout as doubt:
        log.warning("This KenLM cannot be called directly (%s); using the built-in ARPA table.", doubt)
    except UserError:
        if binary:
            raise
        # The built-in reader takes more (order 1, text before the header), and otherwise names the line at fault.
    if binary:
        raise UserError(f"{path} is a KenLM binary, which needs the kenlm package. Use the ARPA file instead.")
    words, orders = read_arpa(path)
    return under_any_spelling(build_table(words, orders), words, path, encoding)


def load_like_srilm(path: Path, encoding: str, order: int, floor: float) -> LanguageModel:
    """With n-grams up to `order`, or all if it is 0. A word of probability 0 scores `floor`.

    In a model that lacks the unknown word, that is its score after any context, with no back-off.
    """
    if is_kenlm_binary(path):
        raise UserError(f"{path} is a KenLM binary, which SRILM cannot read. Name it as KENLM.")
    words, orders = read_arpa(path)
    orders = [
        each._replace(log_probs=np.maximum(each.log_probs, np.float32(floor))) for each in orders[: order or None]
    ]
    if UNKNOWN_ID not in orders[0].words:
        contexts = [np.zeros((1, 0), np.int32), *(each.words[each.backoffs != 0] for each in orders)]
        orders = [_with_unknown(each, before, floor) for each, before in zip(orders, contexts, strict=False)]
    return under_any_spelling(build_table(words, orders), words, path, encoding)


def _with_unknown(ngrams: Ngrams, contexts: Array, log_prob: float) -> Ngrams:
    ones = np.ones(len(contexts), np.float32)
    added = np.column_stack([contexts, np.full(len(contexts), UNKNOWN_ID, np.int32)]), log_prob * ones, 0 * ones
    return Ngrams(*map(np.concatenate, zip(ngrams, added, strict=True)))
