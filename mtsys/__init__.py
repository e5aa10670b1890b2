"""Syntax-based machine translation. The names in `__all__` are the public API; every module below is internal.

Each name's docstring has an example, and those go on from this one. A mistake in the input raises `UserError`.

>>> import mtsys
>>> grammar = mtsys.Grammar.parse('''
...     [S] ||| [NP,1] vidí [NP,2] ||| [NP,2] sees [NP,1] ||| P=-0.1
...     [NP] ||| kočku ||| the cat ||| P=-1
...     [NP] ||| pes ||| the dog ||| P=-1
... ''')
>>> translator = mtsys.Translator.of(grammar, weights={"P": 1})
>>> forest = translator.forest("kočku vidí pes")
>>> pairs = [("pes spí", "dog sleeps"), ("pes jí", "dog eats"), ("kočka spí", "cat sleeps")]
>>> trees = ["(S (N {}) (V {}))".format(*target.split()) for _, target in pairs]
>>> links = ["0-0 1-1"] * 3
>>> chain = mtsys.Sampler("stsg", pairs, trees=trees, alignment=links)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decoder.errors import UserError
from mtsys.migrate import formats as _formats

if TYPE_CHECKING:
    from mtsys.api import load_model, run_recipe
    from mtsys.induce.plugin import SentencePair, feature, inducer
    from mtsys.library.forest import Edge, Forest, Node
    from mtsys.library.grammar import Grammar
    from mtsys.library.induced import InducedGrammar, induce_grammar
    from mtsys.library.measures import align_words, compare, score
    from mtsys.library.sampler import Factor, Outcome, Sampler
    from mtsys.library.translator import Translator
    from mtsys.rules.view import Rule
    from mtsys.translate.outputs import Derivation, Forced, Translation

__all__ = [
    "Derivation",
    "Edge",
    "Factor",
    "Forced",
    "Forest",
    "Grammar",
    "InducedGrammar",
    "Node",
    "Outcome",
    "Rule",
    "Sampler",
    "SentencePair",
    "Translation",
    "Translator",
    "UserError",
    "align_words",
    "compare",
    "feature",
    "induce_grammar",
    "inducer",
    "load_model",
    "run_recipe",
    "score",
]

_LIBRARY = (f"library.{name}" for name in ("grammar", "forest", "translator", "induced", "sampler", "measures"))
_HOMES = [f"mtsys.{name}" for name in ("induce.plugin", "rules.view", "translate.outputs", "api", *_LIBRARY)]

_formats.register()


def __getattr__(name: str) -> Any:
    """The API is imported on first use, so that `mtsys --help` loads no compiled code."""
    for home in _HOMES if name in __all__ else ():
        found = getattr(import_module(home), name, None)
        if found and found.__module__ == home:
            return found
    raise AttributeError(f"module 'mtsys' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
