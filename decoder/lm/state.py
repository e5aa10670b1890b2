"""Scores pieces of a sentence that are built in any order (Heafield et al. 2011).

A piece has a state of two integers. `right` names the context that it leaves for later words. `left` names its
prefix: the first words, whose probabilities are estimates until more is known on their left. The low bit of `left`
says that the prefix is closed: the piece goes on, but no word on the left can reach further in.

Pieces with equal states score alike in any surroundings, so the search recombines them. States are numbered as they
appear, per thread; the numbers never affect a result. Scores are log10.

Numbering a state costs more than a query, and most are needed for one word only. So `append` gives a draft, which
lasts until the next piece is begun, and `numbered` makes it last.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Hash, Index, clear, mix, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.prefetch import prefetch_record
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, reserve
from decoder.lm.builtin import prefetch_query, query_table
from decoder.lm.kenlm_bridge import query_kenlm
from decoder.lm.provider import ANSWER, BEGIN, CONTEXT, END, MAX_ORDER, LanguageModel, Provider

EMPTY = 0  # both halves of the state of no words
CLOSED = 1

# The search goes on to pick the surroundings that suit a piece, so the words of its prefix mostly do better than their
# estimates. Each carries this bonus until it is scored for good. Without it, the search favours short translations.
# The first word also carries its rest cost: see rest_costs.py.
_OPTIMISM = 0.25

_PREFIX = record(
    words=(np.int32, MAX_ORDER - 1), estimates=(np.float32, MAX_ORDER - 1), length=np.int32, bonus=np.float32
)
_MEMO = record(key=np.uint64, score=np.float32, left=np.int32, right=np.int32)
_MEMO_BITS = 15
_ROOM = 1 << 20
_UNCHANGED = -1
_DRAFT, _OTHER_DRAFT, _FIRST_NUMBER = 1, 2, 3  # places in the lists of contexts and prefixes


@by_reference
class Scorer(NamedTuple):
    provider: Provider
    rest_costs: Array
    contexts: Stack
    prefixes: Stack
    numbers: Index  # of contexts and prefixes
    memo: Array  # recent results; a new one overwrites whatever shares its slot
    answer: Array

    @staticmethod
    def of(provider: Provider, rest_costs: Array) -> "Scorer":
        contexts = Stack.of(CONTEXT, _ROOM)
        prefixes = Stack.of(_PREFIX, _ROOM)
        memo = np.zeros(1 << _MEMO_BITS, _MEMO)
        return Scorer(provider, rest_costs, contexts, prefixes, Index.of(_ROOM // 16), memo, np.zeros(1, ANSWER))


@helper
def reset(scorer: Scorer) -> None:
    """Forget every state but the empty one."""
    scorer.contexts.fill.count = scorer.prefixes.fill.count = _FIRST_NUMBER
    clear(scorer.numbers)
    setdefault(scorer.numbers, SEED, EMPTY)
    for slot in range(len(scorer.memo)):
        scorer.memo[slot].key = 0


@inline
def _memo_key(left: int, right: int, addition: int) -> Any:
    """Return the memo's key for adding something to a piece.

    What follows a closed piece depends only on its context; an open piece is its prefix. No two keys are equal.
    """
    before = 2 * right + CLOSED if left & CLOSED else left
    return np.uint64((wide(before) << 32) + addition) * SEED


@inline
def _memo_slot(key: Hash) -> int:
    return wide(key >> np.uint64(64 - _MEMO_BITS))


@inline
def bonus(scorer: Scorer, left: int) -> float:
    """Return the bonus for the words of a prefix, which is added once to the score of a run of words.

    `join` takes it back.
    """
    return np.float64(scorer.prefixes.items[left >> 1].bonus)


@inline
def _number(numbers: Index, listed: Stack, draft: int, seed: Hash) -> int:
    """Return the lasting number of a draft context or prefix, and list it if it is new."""
    key = seed
    fresh = reserve(listed, 1)
    for position in range(listed.items[draft].length):
        key = mix(key, listed.items[draft].words[position])
    number = setdefault(numbers, key, fresh)
    if number == fresh:
        listed.items[claim(listed, 1)] = listed.items[draft]
    return number


@inline
def numbered(scorer: Scorer, left: int, right: int) -> tuple[int, int]:
    """Return a state with lasting numbers in place of its drafts."""
    if left >> 1 == _DRAFT:
        left = 2 * _number(scorer.numbers, scorer.prefixes, _DRAFT, ~SEED) + (left & CLOSED)
    if _DRAFT <= right <= _OTHER_DRAFT:
        right = _number(scorer.numbers, scorer.contexts, right, SEED)
    return left, right


@inline
def _extend_prefix(scorer: Scorer, left: int, word: int, estimate: float) -> int:
    scorer.prefixes.items[_DRAFT] = scorer.prefixes.items[left >> 1]
    prefix = scorer.prefixes.items[_DRAFT]
    prefix.words[prefix.length], prefix.estimates[prefix.length] = word, estimate
    prefix.bonus += _OPTIMISM + (0.0 if prefix.length else scorer.rest_costs[min(word, len(scorer.rest_costs) - 1)])
    prefix.length += 1
    return 2 * _DRAFT


@inline
def query(provider: Provider, context: Any, word: int, following: Any, answer: Any) -> None:
    """Ask either provider for a word's score after a context, and for the context that follows."""
    if provider.function:
        query_kenlm(provider, context, word, following, answer)
    else:
        query_table(provider, context, word, following, answer)


@kernel
def _query_in_turn(provider: Provider, words: Array, contexts: Array, answers: Array) -> None:
    for position in range(len(words)):
        query(provider, contexts[position], words[position], contexts[position + 1], answers[position])


def answers_to(lm: LanguageModel, sentences: Ragged) -> Ragged:
    """Query whole sentences of the model's ids from left to right, each with its start and end."""
    marked = Ragged.cut(np.full(len(sentences.items) + 2 * sentences.rows, lm.id_of(END)), sentences.lengths + 2)
    marked.items[np.arange(len(sentences.items)) + 2 * sentences.owners + 1] = sentences.items
    marked.items[marked.starts[:-1]] = lm.id_of(BEGIN)  # no n-gram has a word before this, so it clears the context
    answers = np.zeros(len(marked.items), ANSWER)
    _query_in_turn(lm.provider, marked.items, np.zeros(len(answers) + 1, CONTEXT), answers)
    answers["log_prob"][marked.starts[:-1]] = 0
    return Ragged(answers, marked.starts)


def log_probs(lm: LanguageModel, sentences: Ragged) -> Array:
    """Return the log10 probability of each sentence of the model's ids, with its start and end."""
    answers = answers_to(lm, sentences)
    return np.bincount(answers.owners, answers.items["log_prob"])


def sentence_log_prob(lm: LanguageModel, words: Sequence[str]) -> float:
    return float(log_probs(lm, Ragged.of([list(map(lm.word_id, words))]))[0])


@inline
def append(scorer: Scorer, left: int, right: int, word: int) -> tuple[float, int, int]:
    """Return the score and the draft state after one more word."""
    draft = _OTHER_DRAFT if right == _DRAFT else _DRAFT
    context = scorer.contexts.items[right]
    following = scorer.contexts.items[draft]
    answer = scorer.answer[0]
    query(scorer.provider, context, word, following, answer)
    if not left & CLOSED:
        if answer.independent_left:
            left |= CLOSED
        else:
            left = _extend_prefix(scorer, left, word, answer.log_prob)
            if following.length <= context.length:
                left |= CLOSED
    return answer.log_prob, left, draft


@inline
def _rescore_prefix(scorer: Scorer, left: int, right: int, next_left: int, memo: Any) -> None:
    prefix = scorer.prefixes.items[next_left >> 1]
    reaches_in = True
    left = CLOSED if left & CLOSED else left  # a closed prefix stays as it is, and need not be read
    change = -bonus(scorer, left) - bonus(scorer, next_left)
    for position in range(prefix.length):
        reaches_in = scorer.contexts.items[right].length > position
        if not reaches_in:
            break
        log_prob, left, right = append(scorer, left, right, wide(prefix.words[position]))
        change += log_prob - prefix.estimates[position]
    if next_left & CLOSED or not reaches_in:
        context = scorer.contexts.items[right]
        for longer in range(prefix.length, context.length):  # the word after the prefix backs off past these
            change += context.backoffs[longer]
        left, right = left | CLOSED, _UNCHANGED
    left, right = numbered(scorer, left, right)  # first, since it may run out of room
    memo.score = change + bonus(scorer, left)
    memo.left, memo.right = left, right


@inline
def prefetch_join(scorer: Scorer, left: int, right: int, next_left: int) -> None:
    """Start to fetch what `join` reads first."""
    prefetch_record(scorer.memo, _memo_slot(_memo_key(left, right, next_left)))
    prefetch_record(scorer.contexts.items, right)
    prefetch_record(scorer.prefixes.items, next_left >> 1)


@inline
def prefetch_ngrams(scorer: Scorer, left: int, right: int, next_left: int) -> None:
    """Prefetch the n-grams that `join` will ask for first. This reads what `prefetch_join` has fetched."""
    key = _memo_key(left, right, next_left)
    if not scorer.provider.function and scorer.memo[_memo_slot(key)].key != key:
        prefetch_query(
            scorer.provider, scorer.contexts.items[right], wide(scorer.prefixes.items[next_left >> 1].words[0])
        )


@inline
def join(scorer: Scorer, left: int, right: int, next_left: int, next_right: int) -> tuple[float, int, int]:
    """Return what two pieces score together beyond their own scores, and the state of the whole."""
    if left == EMPTY:
        return 0.0, next_left, next_right
    key = _memo_key(left, right, next_left)
    memo = scorer.memo[_memo_slot(key)]
    if memo.key != key:
        _rescore_prefix(scorer, left, right, next_left, memo)
        memo.key = key
    return memo.score, left if left & CLOSED else memo.left, next_right if memo.right == _UNCHANGED else memo.right
