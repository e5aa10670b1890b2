"""Calls the C++ object behind `kenlm.Model` from compiled code.

KenLM's Python API has no word ids, holds the GIL and takes about a microsecond a query. So this module reads the
object's address out of the Cython wrapper and calls its virtual methods. That depends on kenlm 0.3.0 and the Itanium
C++ ABI (Linux, macOS), so `connect` checks what it can and raises `UnknownLayout` on any doubt.
"""

import ctypes
import importlib.metadata
import os
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from decoder.errors import UserError
from decoder.kernel.arrays import Array, read_only
from decoder.kernel.jit import inline, kernel
from decoder.lm.probing import TABLE
from decoder.lm.provider import ANSWER, BEGIN, CONTEXT, END, LanguageModel, Provider

_VERSION = "0.3.0"
_POINTER = 8
_FULL_SCORE_SLOT = 3  # in lm::base::Model, after two destructors and BaseScore
_INDEX_SLOT = 4  # in lm::base::Vocabulary, after two destructors and two other overloads
_PROBE = (BEGIN, "the", "the", ".", END)


class UnknownLayout(Exception):
    pass


@intrinsic
def _full_score(typing: Any, function: Any, answer: Any, model: Any, before: Any, word: Any, after: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        address = ir.IntType(64)
        kind = ir.FunctionType(ir.VoidType(), [pointer, address, pointer, ir.IntType(32), pointer])
        callee, result, handle, source, word_id, target = arguments
        result, source, target = (builder.bitcast(each, pointer) for each in (result, source, target))
        values = [result, handle, source, word_id, target]
        builder.call(builder.inttoptr(callee, kind.as_pointer()), values, arg_attrs={0: ("sret",)})
        return context.get_dummy_value()

    return numba.void(numba.int64, answer, numba.int64, before, numba.uint32, after), generate


@inline
def query_kenlm(provider: Provider, context: Any, word: int, following: Any, answer: Any) -> None:
    """Ask KenLM for a word's score after a context, and for the context that follows."""
    # Addresses arrive as plain integers, which is what keeps the callers cacheable.
    _full_score(provider.function, answer, provider.handle, context, word, following)


@kernel
def _probe(provider: Provider, words: Array, contexts: Array, answers: Array) -> None:
    for position in range(len(words)):
        query_kenlm(provider, contexts[position], words[position], contexts[position + 1], answers[position])


def _pointer_at(address: int, slot: int = 0) -> int:
    return ctypes.c_size_t.from_address(address + slot * _POINTER).value


def connect(path: Path) -> LanguageModel:
    """Load an ARPA or KenLM binary file. Raises ImportError where KenLM is not installed."""
    import kenlm

    config = kenlm.Config()
    config.show_progress = False
    config.load_method = kenlm.LoadMethod.LAZY
    config.arpa_complain = kenlm.ARPALoadComplain.NONE
    try:
        wrapper = kenlm.Model(os.fsencode(path), config)
    except (OSError, UnicodeError) as error:
        raise UserError(f"{path}: KenLM cannot read it. {error}") from None

    expected_size = object.__basicsize__ + 3 * _POINTER  # the wrapper holds: model, path, vocabulary
    if os.name != "posix" or kenlm.Model.__basicsize__ != expected_size:
        raise UnknownLayout("the wrapper has other fields")
    if importlib.metadata.version("kenlm") != _VERSION:
        raise UnknownLayout(f"the version is not {_VERSION}")
    fields = id(wrapper) + object.__basicsize__
    if _pointer_at(fields, 1) != id(wrapper.path):
        raise UnknownLayout("the wrapper's fields are in another order")
    model, vocabulary = _pointer_at(fields, 0), _pointer_at(fields, 2)
    if _pointer_at(model, 1) != CONTEXT.itemsize:  # state_size_ follows the table of virtual methods
        raise UnknownLayout("it was built for another maximum order")

    signature = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_char_p)
    index = signature(_pointer_at(_pointer_at(vocabulary), _INDEX_SLOT))
    function = _pointer_at(_pointer_at(model), _FULL_SCORE_SLOT)
    provider = Provider(function, model, wrapper.order, read_only(np.zeros(0, np.uint32)), np.zeros(0, TABLE))

    def id_of(spelling: str, _owner: Any = wrapper) -> int:
        return int(index(vocabulary, spelling.encode(errors="surrogateescape")))

    contexts, answers = np.zeros(len(_PROBE) + 1, CONTEXT), np.zeros(len(_PROBE), ANSWER)
    _probe(provider, np.array([id_of(word) for word in _PROBE]), contexts, answers)
    expected = [scores[:2] for scores in wrapper.full_scores(" ".join(_PROBE), bos=False, eos=False)]
    if answers[["log_prob", "matched"]].tolist() != expected:
        raise UnknownLayout("a probe sentence scores differently")
    return LanguageModel(provider, id_of)
