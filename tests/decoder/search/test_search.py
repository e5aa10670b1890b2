"""With no pruning, the k-best list must equal the enumeration of every derivation."""

import itertools
import random

import numpy as np
import pytest

from decoder.decode import Decoder
from decoder.interop.cdec_rules import read_grammar
from decoder.io.reading import read_sentences
from decoder.kernel.jit import kernel
from decoder.kernel.stack import Full
from decoder.lm import state
from decoder.lm.load import load_language_model
from decoder.model import Model
from decoder.search.settings import SearchSettings
from enumeration import WEIGHTS, random_case, random_lm
from support import write


@pytest.mark.parametrize("seed", range(40))
def test_the_unpruned_kbest_list_equals_brute_force(tmp_path, seed):
    decoder, words, expected, slow = random_case(tmp_path, seed)
    found = decoder.translate(words, k=2000)
    assert [t.score for t in found] == pytest.approx(sorted(expected.values(), reverse=True)[:2000], abs=1e-4)
    assert len({t.text for t in found}) == len(found)
    for translation in found[:200]:
        assert translation.score == pytest.approx(expected[tuple(translation.words)], abs=1e-4)
        assert translation.score == pytest.approx(translation.features @ decoder.weights, abs=1e-4)
        assert translation.features[0] == pytest.approx(slow.sentence(translation.words), abs=1e-4)


@pytest.fixture
def small(tmp_path):
    arpa = random_lm(tmp_path, random.Random(0), 3)

    def make(lines, **settings):
        grammar = read_grammar([write(tmp_path / "grammar", lines)])
        return Decoder(grammar, load_language_model(arpa), WEIGHTS, SearchSettings(**settings))

    return make


@pytest.mark.parametrize(
    ("mode", "output"), [("copy", "u <s> ||| v"), ("drop", "u v"), ("mark", "u UNK:<s> UNK:||| v")]
)
def test_unknown_words(small, mode, output):
    decoder = small(["[X] ||| a ||| u", "[X] ||| b ||| v"], unknown=mode)
    assert decoder.translate(["a", "<s>", "|||", "b"])[0].text == output


def test_tree_and_links_follow_an_inversion(small):
    decoder = small(
        [
            "[S] ||| [A,1] c [B,2] ||| [2] w [1] ||| F=9 ||| 1-1",
            "[A] ||| a ||| u ||| ||| 0-0",
            "[B] ||| b b ||| v ||| ||| 1-0",
        ]
    )
    (best,) = decoder.translate(list("acbb"))
    assert str(decoder.tree(best)) == "(S (B v) w (A u))"
    assert sorted(decoder.links([best]).items[["source", "target"]].tolist()) == [(0, 2), (1, 1), (3, 0)]


def test_without_glue_a_complete_parse_wins_and_a_failure_is_flagged(small):
    lines = ["[A] ||| a ||| u", "[TOP] ||| [A,1] [A,2] ||| [1] x [2] ||| F=-50"]
    assert small(lines).translate(["a", "a"])[0].text == "u u"
    parsed, unparsed = (small(lines, glue=False).translate(["a"] * length)[0] for length in (2, 3))
    assert (parsed.text, parsed.unparsed, unparsed.text, unparsed.unparsed) == ("u x u", False, "u u u", True)


def test_the_label_limit_keeps_the_best_labels(small):
    lines = ["[A] ||| a ||| u ||| F=0", "[B] ||| a ||| u ||| F=-1", "[C] ||| [B,1] b ||| [1] v ||| F=20"]
    assert [small(lines, label_limit=n).translate(["a", "b"])[0].text for n in (1, 2)] == ["u b", "u v"]


def test_a_very_long_line_is_translated_in_parts(small, caplog):
    decoder = small(["[X] ||| a ||| u"])
    translation = decoder.translate(["a"] * 10_000)[0]
    assert translation.words == ["u"] * 10_000
    assert "in parts" in caplog.text


def mean_score(model, sentences, **changes):
    decoder = Model.open(model).decoder(**changes)
    translations = [decoder.translate(words, k=3) for words in sentences]
    for translation in itertools.chain(*translations):
        assert translation.score == pytest.approx(translation.features @ decoder.weights, abs=1e-4)
    return sum(best.score for best, *_ in translations) / len(sentences)


def test_a_second_pass_mends_most_of_the_first_ones_errors(demo_run):
    model, sentences = demo_run / "systems/hiero", read_sentences(demo_run / "corpus/test.ja")[:200]
    few, many = (mean_score(model, sentences, pop_limit=limit) for limit in (2, 200))
    focused = mean_score(model, sentences, pop_limit=200, first_pass=2)
    first = mean_score(model, sentences, pop_limit=3, first_pass=2)  # with next to no second pass
    assert first + 0.6 * (many - first) < focused and first < many
    assert mean_score(model, sentences, pop_limit=2, first_pass=50) == few


def test_one_pass_gives_few_pops_to_a_span_far_below_par(small):
    def outputs(cost):
        lines = ["[X] ||| a ||| u ||| F=0", "[X] ||| b ||| v ||| F=0"]
        lines += [f"[X] ||| a b ||| w{number} ||| F={-cost - number / 100}" for number in range(40)]
        return sum("w" in each.text for each in small(lines, pop_limit=40).translate(["c", "a", "b"], k=100))

    assert outputs(cost=-50) > 4 * outputs(cost=50) > 0


def test_what_a_workspace_remembers_changes_no_translation(tmp_path):
    decoder, words, _, _ = random_case(tmp_path, 3)
    narrow = decoder.changed(settings=decoder.settings.changed(pop_limit=3))
    fresh = [(each.text, each.score) for each in narrow.translate(words, k=50)]
    for other in (words[::-1], words[1:], words + words):
        narrow.translate(other)
    assert [(each.text, each.score) for each in narrow.translate(words, k=50)] == fresh


@kernel
def _word(scorer, word):
    _, left, right = state.append(scorer, np.int64(0), np.int64(0), word)
    return state.numbered(scorer, left, right)


@kernel
def _join(scorer, first, second):
    return state.join(scorer, first[0], first[1], second[0], second[1])


def test_a_join_that_runs_out_of_room_leaves_the_memo_as_it_was(tmp_path):
    lm = load_language_model(random_lm(tmp_path, random.Random(0), 3), provider="builtin")
    scorer = state.Scorer.of(lm.provider, np.zeros(1, np.float32))
    kernel(state.reset)(scorer)
    pieces = [_word(scorer, lm.word_id(word)) for word in "uvw"]
    scorer.contexts.fill.count, interrupted = len(scorer.contexts.items), 0
    for first, second in itertools.product(pieces, repeat=2):
        before = scorer.memo.copy()
        try:
            _join(scorer, first, second)
        except Full:
            interrupted += 1
            assert (scorer.memo == before).all()
    assert interrupted


def test_a_first_pass_that_finds_no_parse_is_not_believed(small):
    lines = ["[A] ||| a ||| u ||| F=0", "[B] ||| a ||| u ||| F=-1", "[TOP] ||| [B,1] [B,2] ||| [1] x [2]"]
    assert small(lines, glue=False, pop_limit=1).translate(["a", "a"])[0].unparsed
    assert small(lines, glue=False, first_pass=1).translate(["a", "a"])[0].text == "u x u"


def test_the_split_beam_drops_a_match_whose_pieces_score_far_below_another_split(small):
    lines = ["[X] ||| a ||| u ||| F=0", "[X] ||| b ||| v ||| F=-9", "[X] ||| a b ||| w ||| F=0"]
    lines += ["[X] ||| c ||| x ||| F=0", "[Y] ||| b c ||| y ||| F=-9", "[X] ||| [X,1] [Y,2] ||| [2] [1] ||| F=30"]
    assert [small(lines, split_beam=width).translate(list("abc"))[0].text for width in (0, 20, 3)] == [
        "y u",
        "y u",
        "w x",
    ]
