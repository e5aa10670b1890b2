"""Chooses the provider for a language model file."""

import logging
import re
from pathlib import Path

import numpy as np

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.base.lines import read_blocks
from decoder.lm.arpa import read_arpa
from decoder.lm.binary import MAGIC, NeedsKenlm, read_binary
from decoder.lm.convert import binary_in_memory
from decoder.lm.kenlm_bridge import UnknownLayout, connect
from decoder.lm.provider import UNKNOWN_ID, LanguageModel
from decoder.lm.spellings import listed_words, under_any_spelling

log = logging.getLogger(__name__)

_HEADER_BYTES = 1 << 16


def is_kenlm_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _built_in(binary: Array, path: Path, encoding: str) -> LanguageModel:
    provider, words = read_binary(binary, path)
    ids = dict(zip(reversed(words), reversed(range(len(words))), strict=True))  # of repeats, the first counts
    lm = LanguageModel(provider, lambda spelling: ids.get(spelling, UNKNOWN_ID))
    return under_any_spelling(lm, words, path, encoding)


def _through_kenlm(path: Path, encoding: str) -> LanguageModel | None:
    """None where KenLM is not installed, or cannot be called."""
    try:
        return under_any_spelling(connect(path), listed_words(path, is_kenlm_binary(path)), path, encoding)
    except UnknownLayout as doubt:
        log.warning("This KenLM cannot be called directly (%s), which leaves the built-in provider.", doubt)
    except ImportError:
        pass
    return None


def load_table(path: Path, encoding: str = "utf-8") -> LanguageModel:
    """With the built-in provider. A binary is mapped, and only the pages that queries touch are ever read."""
    if is_kenlm_binary(path):
        # Copy-on-write, because numba would compile every kernel again for read-only arrays.
        return _built_in(np.asarray(np.memmap(path, np.uint8, "c")), path, encoding)
    return _built_in(binary_in_memory(*read_arpa(path)), path, encoding)


def _load_binary(path: Path, encoding: str) -> LanguageModel:
    try:
        return load_table(path, encoding)
    except NeedsKenlm:
        if lm := _through_kenlm(path, encoding):
            return lm
        raise


def _load_arpa(path: Path, encoding: str) -> LanguageModel:
    # KenLM claims memory for all the n-grams that the header promises, before it reads any.
    start, size = next(read_blocks(path), b"")[:_HEADER_BYTES], path.stat().st_size
    counts = re.findall(rb"^ngram\s+[-+]?\d+\s*=\s*([-+]?\d{1,30})", start, re.MULTILINE)
    if not all(0 <= int(count) <= size for count in counts):  # even compressed, each takes over a byte
        raise UserError(f"{path}: the header promises more n-grams than the file holds. Copy or estimate it again.")
    try:
        lm = _through_kenlm(path, encoding)
    except UserError:  # the built-in reader takes more, such as order 1, and otherwise names the line at fault
        lm = None
    return lm or load_table(path, encoding)


def load_language_model(path: Path, encoding: str = "utf-8") -> LanguageModel:
    """A probing binary goes to the built-in provider. KenLM, where it is installed, takes other binaries and ARPA."""
    if not path.is_file():
        raise UserError(f"{path}: no such language model. Check the path, or make one with `mtsys lm`.")
    return _load_binary(path, encoding) if is_kenlm_binary(path) else _load_arpa(path, encoding)


def load_like_srilm(path: Path, encoding: str, order: int, floor: float) -> LanguageModel:
    """With n-grams up to `order`, or all if it is 0. A word of probability 0 scores `floor`.

    In a model that lacks the unknown word, that is its score after any context, with no back-off.
    """
    if is_kenlm_binary(path):
        raise UserError(f"{path} is a KenLM binary, which SRILM cannot read. Name it as KENLM.")
    words, orders = read_arpa(path)
    orders = [
        ngrams._replace(log_probs=np.maximum(ngrams.log_probs, np.float32(floor))) for ngrams in orders[: order or None]
    ]
    if UNKNOWN_ID not in orders[0].words:
        contexts = np.zeros((1, 0), np.int32)  # of the order below, those with a back-off
        for level, ngrams in enumerate(orders):
            unknowns = np.full(len(contexts), UNKNOWN_ID, np.int32)
            orders[level] = ngrams.followed_by(np.column_stack([contexts, unknowns]), floor)
            contexts = ngrams.words[ngrams.backoffs != 0]
    return _built_in(binary_in_memory(words, orders), path, encoding)
