"""Chooses the provider for a language model file."""

import logging
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.manifest import once
from decoder.io.reading import read_blocks
from decoder.kernel.arrays import Array
from decoder.lm.arpa import read_arpa
from decoder.lm.binary import MAGIC, NeedsKenlm, read_binary
from decoder.lm.convert import binary_in_memory
from decoder.lm.kenlm_bridge import UnknownLayout, connect
from decoder.lm.provider import UNKNOWN_ID, LanguageModel
from decoder.lm.soundness import check_for_kenlm
from decoder.lm.spellings import listed_words, under_any_spelling

log = logging.getLogger(__name__)

BINARY, ARPA = "lm.bin", "lm.arpa"  # the names that a language model has in a folder

_HEADER_BYTES = 1 << 16


def stored_in(folder: Path) -> Path:
    """Return the path of a folder's language model, which is the binary unless there is only an ARPA file."""
    return folder / (ARPA if (folder / ARPA).exists() and not (folder / BINARY).exists() else BINARY)


def is_kenlm_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _built_in(binary: Array, path: Path, encoding: str) -> LanguageModel:
    provider, words = read_binary(binary, path)
    ids = dict(zip(reversed(words), reversed(range(len(words))), strict=True))  # of repeats, the first counts
    lm = LanguageModel(provider, lambda spelling: ids.get(spelling, UNKNOWN_ID))
    return under_any_spelling(lm, words, path, encoding)


class NoKenlm(UserError):
    def __init__(self, problem: str) -> None:
        super().__init__(
            f'lm_provider is "kenlm", but {problem}. Install kenlm 0.3.0, or set lm_provider to "builtin".'
        )


def require_kenlm() -> None:
    try:
        import kenlm  # noqa: F401
    except ImportError:
        raise NoKenlm("KenLM is not installed") from None


def _through_kenlm(path: Path, encoding: str) -> LanguageModel:
    require_kenlm()
    if is_kenlm_binary(path):
        once(partial(check_for_kenlm, path), "kenlm", [path])
    try:
        return under_any_spelling(connect(path), listed_words(path, is_kenlm_binary(path)), path, encoding)
    except UnknownLayout as doubt:
        log.warning("This KenLM cannot be called directly (%s), which leaves the built-in provider.", doubt)
        raise NoKenlm("this KenLM cannot be called") from None


def load_table(path: Path, encoding: str = "utf-8") -> LanguageModel:
    """Load a model with the built-in provider.

    A binary is mapped, and only the pages that queries touch are ever read.
    """
    if is_kenlm_binary(path):
        return _built_in(np.asarray(np.memmap(path, np.uint8, "r")), path, encoding)
    return _built_in(binary_in_memory(*read_arpa(path)), path, encoding)


def _check_header(arpa: Path) -> None:
    """Refuse an ARPA header that promises more n-grams than the file can hold.

    KenLM claims memory for all the n-grams that the header promises, before it reads any.
    """
    start = next(read_blocks(arpa), b"")[:_HEADER_BYTES]
    size = arpa.stat().st_size
    counts = re.findall(rb"^ngram\s+[-+]?\d+\s*=\s*([-+]?\d{1,30})", start, re.MULTILINE)
    if not all(0 <= int(count) <= size for count in counts):  # even compressed, each takes over a byte
        raise UserError(f"{arpa}: the header promises more n-grams than the file holds. Copy or estimate it again.")


def _with_the_faster(path: Path, encoding: str) -> LanguageModel:
    """Load a model with the provider that is faster for its kind of file.

    The built-in provider answers sooner, but reads only probing binaries as they are. KenLM reads ARPA sooner.
    """
    if not is_kenlm_binary(path):
        with suppress(UserError):  # the built-in reader takes more, such as order 1, or else names the line at fault
            return _through_kenlm(path, encoding)
    try:
        return load_table(path, encoding)
    except NeedsKenlm:
        with suppress(NoKenlm):
            return _through_kenlm(path, encoding)
        raise


def load_language_model(path: Path, encoding: str = "utf-8", provider: str = "auto") -> LanguageModel:
    if not path.is_file():
        raise UserError(f"{path}: no such language model. Check the path, or make one with `mtsys lm`.")
    if not is_kenlm_binary(path):
        _check_header(path)
    return {"auto": _with_the_faster, "builtin": load_table, "kenlm": _through_kenlm}[provider](path, encoding)


def load_like_srilm(path: Path, encoding: str, order: int, floor: float) -> LanguageModel:
    """Load an ARPA file as SRILM would, with n-grams up to `order`, or all if it is 0.

    A word of probability 0 scores `floor`. In a model that lacks the unknown word, that is its score after any context,
    with no back-off.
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
