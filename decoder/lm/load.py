"""Chooses the provider for a language model file."""

import logging
import re
from pathlib import Path

from decoder.base.errors import UserError
from decoder.lm.builtin import load_table
from decoder.lm.kenlm_bridge import UnknownLayout, connect
from decoder.lm.provider import LanguageModel

log = logging.getLogger(__name__)

_KENLM_MAGIC = b"mmap lm "
_HEADER_BYTES = 1 << 16


def is_kenlm_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_KENLM_MAGIC)) == _KENLM_MAGIC


def _check_header(path: Path) -> None:
    """KenLM claims memory for all the n-grams that the header promises, before it reads any."""
    with path.open("rb") as file:
        counts = re.findall(rb"^ngram\s+\d+\s*=\s*([-+]?\d{1,30})", file.read(_HEADER_BYTES), re.MULTILINE)
    if not all(0 <= int(count) <= path.stat().st_size for count in counts):
        raise UserError(f"{path}: the header promises more n-grams than the file holds. Copy or estimate it again.")


def load_language_model(path: Path) -> LanguageModel:
    """KenLM where it is installed and can read the file; otherwise the built-in table."""
    if not path.is_file():
        raise UserError(f"{path}: no such language model. Check the path, or make one with `mtsys lm`.")
    if not (binary := is_kenlm_binary(path)):
        _check_header(path)
    try:
        return connect(path)
    except ImportError:
        pass
    except UnknownLayout as doubt:
        log.warning("This KenLM cannot be called directly (%s); using the built-in ARPA table.", doubt)
    except UserError:
        if binary:
            raise
        # The built-in reader takes more (compression, order 1), and otherwise names the line at fault.
    if binary:
        raise UserError(f"{path} is a KenLM binary, which needs the kenlm package. Use the ARPA file instead.")
    return load_table(path)
