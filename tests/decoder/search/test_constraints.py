"""With no pruning, a constrained search must find what a slow enumeration of the allowed derivations finds."""

import functools
import itertools
import random

import pytest

from decoder.constraints import Constrained, in_order
from decoder.decode import Decoder
from decoder.interop.cdec_rules import read_grammar
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import write

EXACT = {"pop_limit": 0, "label_beam": 0, "rule_limit": 0, "split_limit": 0}
WEIGHTS = {"LanguageModel": 1, "F": 1, "Glue": -0.3, "PassThrough": -1}
SWAP = "[X] ||| [X,1] [X,2] ||| [2] [1] ||| F=5"


@pytest.fixture
def decoder_of(tmp_path):
    estimate(Text.of([list("uvw"), list("wuv"), list("vv")]), 2).write(tmp_path / "lm.arpa")

    def make(lines, **settings):
        grammar = read_grammar([write(tmp_path / "grammar", lines)])
        return Decoder(grammar, load_language_model(tmp_path / "lm.arpa"), WEIGHTS, SearchSettings(**settings))

    return make


def allowed_outputs(rules, sentence, max_span):
    """A rule is a source and a target, with numbers for variables."""

    def whole(start, end):
        """For each zone: the span is outside it, around it, between its ends, or one of those ends."""
        return all(
            end <= a or b <= start or (start <= a and b <= end) or (a < start and end < b) or end == start + 1
            for a, b in sentence.zones
        )

    def matches(source, start, end):
        if not source:
            yield from [[]] * (start == end)
        elif isinstance(source[0], str):
            free = (
                start < end and start not in sentence.fixed and not any(start in (a, b - 1) for a, b in sentence.zones)
            )
            yield from matches(source[1:], start + 1, end) if free and sentence[start] == source[0] else []
        else:
            for middle in range(start + 1, end - len(source) + 2):
                yield from ([inside(start, middle), *rest] for rest in matches(source[1:], middle, end))

    @functools.cache
    def glued(start, end):
        pieces = ((middle, inside(start, middle)) for middle in range(start + 1, min(start + max_span, end) + 1))
        return {a + b for middle, own in pieces for a in own for b in glued(middle, end)} if start < end else {""}

    @functools.cache
    def inside(start, end):
        if end == start + 1:
            own = {"".join(target) for source, target in rules if source == [sentence[start]]}
            return own if own and start not in sentence.fixed else {sentence[start]}
        if (start, end) in sentence.zones:
            parts = inside(start, start + 1), glued(start + 1, end - 1), inside(end - 1, end)
            return set(map("".join, itertools.product(*parts)))
        return {
            "".join(parts[symbol] if isinstance(symbol, int) else symbol for symbol in target)
            for source, target in (rules if whole(start, end) else [])
            for found in matches(source, start, end)
            for parts in itertools.product(*found)
        }

    return glued(0, len(sentence))


@pytest.mark.parametrize("seed", range(30))
def test_the_unpruned_list_has_exactly_the_allowed_translations(decoder_of, seed):
    draw = random.Random(seed)
    rules = [(["a"], ["u"]), (["b"], ["v"]), (["a", "b"], ["w"]), (["a", 0], [0, "w"]), ([0, "b"], ["u", 0])]
    rules += [draw.choice([([0, 1], [1, 0]), ([0, "a", 1], [1, 0])])]
    lines = [
        "[X] ||| {} ||| {}".format(*(" ".join(f"[X,{s + 1}]" if isinstance(s, int) else s for s in side) for side in r))
        for r in rules
    ]
    start = draw.randint(0, 3)
    end = draw.randint(start + 2, 7)
    zones = [(start, end), *([(start + 1, start + 3)] if end - start > 4 else [(end, 7)] if end < 6 else [])]
    sentence = Constrained(draw.choices("ab", k=7), tuple(draw.sample(range(7), 2)), tuple(zones))
    max_span = draw.choice([3, 5, 7])
    decoder = decoder_of(lines, **EXACT, max_span=max_span)
    found = decoder.translate(sentence, 5000)
    assert sorted("".join(each.words) for each in found) == sorted(allowed_outputs(rules, sentence, max_span))
    assert [each.score for each in found] == pytest.approx(
        [each.features @ decoder.weights for each in found], abs=1e-4
    )


@pytest.mark.parametrize(("unknown", "output"), [("copy", "u ( a ) z"), ("drop", "u ( a )"), ("mark", "u ( a ) UNK:z")])
def test_a_zone_moves_whole_and_its_fixed_words_are_always_copied(decoder_of, unknown, output):
    decoder = decoder_of([SWAP, "[X] ||| a ||| u ||| ||| 0-0", "[X] ||| ( ||| v"], unknown=unknown)
    (best,) = decoder.translate(Constrained(list("z(a)a"), (1, 2, 3), ((1, 4),)))
    links = set(decoder.links([best]).items[["source", "target"]].tolist())
    assert best.text == output and links - {(0, 4)} == {(4, 0), (1, 1), (2, 2), (3, 3)}
    assert "(GLUE (GLUE (X -LRB-) (X a)) (X -RRB-))" in str(decoder.tree(best))


def test_words_stay_in_order_even_where_a_long_line_is_cut(decoder_of):
    words = [str(number) for number in range(130)]
    sentence = Constrained(words, tuple(range(130)), tuple(in_order(115, 126)))
    assert " ".join(words[115:126]) in decoder_of([SWAP], pop_limit=2, max_span=12).translate(sentence)[0].text


def test_the_parts_between_breaks_are_translated_apart_and_ranked_together(decoder_of):
    decoder = decoder_of([SWAP, *(f"[X] ||| {a} ||| {b} ||| F=-0.{ord(b)} ||| 0-0" for a in "ab" for b in "uvw")])
    parts = [decoder.translate(words, 50) for words in (["a"], ["a", "b"], ["b"])]
    expected = sorted((sum(each.score for each in choice) for choice in itertools.product(*parts)), reverse=True)
    found = decoder.translate(Constrained(list("aabb"), breaks=(1, 3)), 20)
    assert [each.score for each in found] == pytest.approx(expected[:20])
    assert sorted(decoder.links(found[:1]).items[["source", "target"]].tolist()) == [(0, 0), (1, 2), (2, 1), (3, 3)]
