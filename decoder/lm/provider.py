"""What the search asks of a language model, whether KenLM or the built-in table answers.

A query takes a context and a word. It gives the word's log10 probability and the next context, cut to the words
that can still matter. Both providers use KenLM's memory layout for these.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.reference import by_reference

MAX_ORDER = 6  # fixed when KenLM is compiled
BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
UNKNOWN_ID = 0

# lm::ngram::State. The latest word comes first; backoffs[i] belongs to the latest i + 1 words.
CONTEXT = record(words=(np.uint32, MAX_ORDER - 1), backoffs=(np.float32, MAX_ORDER - 1), length=np.uint8)
# lm::FullScoreReturn. `independent_left` says that no word further left could change which n-gram matches.
ANSWER = record(
    log_prob=np.float32, matched=np.uint8, independent_left=np.bool_, extend_left=np.uint64, rest=np.float32
)

_RESERVED = re.compile(r"\\*(<s>|</s>|<unk>|<UNK>)")


def escape(word: str) -> str:
    """Return the model's spelling of a word of the text. One that looks like a marker gains a backslash."""
    return "\\" + word if ">" in word and _RESERVED.fullmatch(word) else word


@by_reference
class Provider(NamedTuple):
    """KenLM's scoring function and model object, or zeros and the built-in provider's tables, one for each order."""

    function: int
    handle: int
    order: int
    cells: Array
    tables: Array


@dataclass(frozen=True)
class LanguageModel:
    provider: Provider
    id_of: Callable[[str], int]  # of a spelling in the model; also keeps KenLM's object alive

    @property
    def provider_name(self) -> str:
        return "kenlm" if self.provider.function else "builtin"

    def word_id(self, word: str) -> int:
        return self.id_of(escape(word))

    def word_ids(self, words: Iterable[str]) -> Array:
        return np.fromiter(map(self.id_of, map(escape, words)), np.int64)
