"""Chooses the provider for a language model file."""

import logging
from pathlib import Path

from decoder.base.errors import UserError
from decoder.lm.kenlm_bridge import UnknownLayout, connect
from decoder.lm.provider import LanguageModel
from decoder.lm.table import load_table

log = logging.getLogger(__name__)

_KENLM_MAGIC = b"mmap lm "


def is_kenlm_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_KENLM_MAGIC)) == _KENLM_MAGIC


def load_language_model(path: Path) -> LanguageModel:
    """KenLM where it is installed and can read the file; otherwise the built-in table."""
    if not path.is_file():
        raise UserError(f"{path}: no such language model. Check the path, or make one with `mtsys lm`.")
    binary = is_kenlm_binary(path)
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
