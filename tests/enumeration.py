"""Random small grammars, and all their outputs by brute force: the slow twin of the search."""

import contextlib
import functools
import itertools
import math
import random

from decoder.decode import Decoder
from decoder.interop.cdec_rules import read_grammar
from decoder.lm.load import load_language_model, load_table
from decoder.search.settings import SearchSettings
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import SlowArpa, write

EXACT = {"pop_limit": 0, "label_beam": 0, "rule_limit": 0, "split_limit": 0}
WEIGHTS = {
    "LanguageModel": 0.9,
    "LanguageModel_OOV": -0.4,
    "WordPenalty": -0.7,
    "F": 1,
    "Glue": -0.3,
    "PassThrough": -1,
}


def random_lm(folder, draw, order):
    text = Text.of(draw.choices("uvwxy", k=draw.randint(1, 6)) for _ in range(25))
    estimate(text, order).write(folder / "lm.arpa")
    return folder / "lm.arpa"


def random_rules(draw, labels):
    """(label, source, target, score). A source variable is a one-tuple, and a target variable its number."""
    rules = []
    for _ in range(12):
        source = [
            (draw.choice(labels),) if draw.random() < 0.5 else draw.choice("ab") for _ in range(draw.randint(1, 4))
        ]
        target = [*range(sum(isinstance(s, tuple) for s in source)), *draw.choices("uvwxyq", k=draw.randint(0, 2))]
        rules.append((draw.choice(labels), source, draw.sample(target, len(target)), round(-2 * draw.random(), 3)))
    rules += [(draw.choice(labels), [word], [draw.choice("uvwxy")], -0.5) for word in "ab"]
    return [*rules, (labels[0], [(draw.choice(labels),) for _ in range(3)], [2, 0, 1], -0.1)]


def as_cdec(rule):
    label, source, target, score = rule
    numbers = itertools.count(1)
    left = " ".join(f"[{s[0]},{next(numbers)}]" if isinstance(s, tuple) else s for s in source)
    return (
        f"[{label}] ||| {left} ||| {' '.join(f'[{t + 1}]' if isinstance(t, int) else t for t in target)} ||| F={score}"
    )


class TooManyOutputs(Exception):
    pass


def enumerate_outputs(rules, words, settings, glued):
    """The best score, before the language model and word penalty, of every possible output."""

    def matches(source, start, end):
        if not source:
            yield from [[]] if start == end else []
        elif not isinstance(source[0], tuple):
            yield from matches(source[1:], start + 1, end) if start < end and words[start] == source[0] else []
        else:
            for middle in range(start + 1, end - len(source) + 2):
                for rest in matches(source[1:], middle, end):
                    yield [(source[0][0], start, middle), *rest]

    def keep_best(outputs):
        if len(outputs := list(itertools.islice(outputs, 5001))) > 5000:
            raise TooManyOutputs
        return dict(sorted(outputs, key=lambda output: output[1]))

    @functools.cache
    def inside(label, start, end, unary_left):
        outputs = [((words[start],), WEIGHTS["PassThrough"])] if label == "X" and end == start + 1 else []
        for _, source, target, score in (rule for rule in rules if rule[0] == label):
            unary = len(source) == 1 and isinstance(source[0], tuple)
            for spans in matches(source, start, end) if unary_left or not unary else []:
                depth = unary_left - 1 if unary else settings.unary_depth
                for parts in itertools.product(*(inside(*span, depth).items() for span in spans)):
                    text = tuple(word for t in target for word in (parts[t][0] if isinstance(t, int) else [t]))
                    outputs.append((text, score + sum(part[1] for part in parts)))
                    if len(outputs) > 5000:
                        raise TooManyOutputs
        return keep_best(outputs)

    @functools.cache
    def prefix(end):
        return keep_best(
            (before + text, earlier + score + WEIGHTS["Glue"] * (start > 0))
            for start in range(max(0, end - settings.max_span), end)
            for before, earlier in (prefix(start) if start else {(): 0}).items()
            for label in glued
            for text, score in inside(label, start, end, settings.unary_depth).items()
        )

    return prefix(len(words))


def random_case(folder, seed):
    """A decoder that prunes nothing, a sentence, the best score of each of its outputs, and the language model."""
    draw = random.Random(seed)
    labels = draw.choice(["X", "XA", "AB", "ABC"])
    arpa, outputs = random_lm(folder, draw, order=2 + seed % 4), {}
    settings = SearchSettings(**EXACT, max_span=draw.randint(3, 4), unary_depth=1 + seed % 2, copy_known_words=True)
    while len(outputs) < 30:
        rules, words = random_rules(draw, labels), draw.choices("aabbw", k=3 + seed % 2)
        with contextlib.suppress(TooManyOutputs):
            outputs = enumerate_outputs(rules, words, settings, "X" if "X" in labels else "X" + labels)
    grammar = read_grammar([write(folder / "grammar", map(as_cdec, rules))])
    decoder = Decoder(grammar, (load_language_model, load_table)[seed % 3 == 0](arpa), WEIGHTS, settings)
    slow = SlowArpa(arpa)

    def total(text, score):
        unknown = sum((word,) not in slow.log_probs for word in text)
        penalties = WEIGHTS["LanguageModel_OOV"] * unknown - WEIGHTS["WordPenalty"] * len(text) / math.log(10)
        return score + WEIGHTS["LanguageModel"] * slow.sentence(text) + penalties

    return decoder, words, {text: total(text, score) for text, score in outputs.items()}, slow
