"""Syntax-based machine translation. The names in `__all__` are the public API; every module below is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decoder.errors import UserError
from mtsys.migrate import formats as _formats

if TYPE_CHECKING:
    from mtsys.api import InducedGrammar, Translator, induce_grammar, load_model, run_recipe
    from mtsys.induce.plugin import SentencePair, inducer
    from mtsys.translate.outputs import Derivation, Forced, Translation

__all__ = [
    "Derivation",
    "Forced",
    "InducedGrammar",
    "SentencePair",
    "Translation",
    "Translator",
    "UserError",
    "induce_grammar",
    "inducer",
    "load_model",
    "run_recipe",
]

_formats.register()


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that `mtsys --help` loads no compiled code."""
    if name in __all__:
        return getattr(
            import_module("mtsys.induce.plugin" if name in ("SentencePair", "inducer") else "mtsys.api"), name
        )
    raise AttributeError(f"module 'mtsys' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
