import itertools
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from decoder.kernel.jit import kernel
from mtsys.align import alignment as storing
from mtsys.align import lexicon
from mtsys.align import pairs as numbering
from mtsys.align.aligner import Aligner, AlignerSettings
from mtsys.align.alignment import ALIGNER, Alignment, align_text
from mtsys.align.hmm import FIRST, JUMPS, LAST, MAX_JUMP, NEXT, NULL_PROBABILITY, Trellis, hmm_posteriors
from mtsys.align.lexicon import BACK_OFF, COGNATE, PRIOR, Lexicon
from mtsys.align.pairs import word_pairs
from mtsys.align.symmetrise import symmetrise
from mtsys.align.train import train_aligner
from mtsys.corpus.text import Text
from mtsys.evaluate.aer import score_alignment
from mtsys.importers.corpus import read_corpus
from mtsys.importers.formats.links import read_links
from mtsys.pipeline.steps.links import Align
from support import shared, write


@kernel
def compiled_posteriors(trellis, jumps, counts, observed, states):
    hmm_posteriors(trellis, jumps, counts, observed, states)


@pytest.mark.parametrize(("observed", "states"), [(1, 1), (4, 3), (3, 5), (2, 14), (3, 11), (2, 23), (2, 41)])
def test_forward_backward_equals_a_sum_over_alignments(observed, states):
    draw, trellis = np.random.default_rng(states), Trellis.of(max(observed, states))
    jumps, emission = draw.random((3, JUMPS)), draw.random((observed, states + 1))

    def bucket(distance):
        return np.clip(distance, -MAX_JUMP, MAX_JUMP) + MAX_JUMP

    posterior, expected = np.zeros_like(emission), np.zeros_like(jumps)
    for path in itertools.product(range(states + 1), repeat=observed):
        weight, last, used = 1.0, -1, []
        for t, state in enumerate(path):
            weight *= emission[t, state] * (NULL_PROBABILITY if state == states else 1 - NULL_PROBABILITY)
            if state < states:
                kind, buckets = FIRST if last < 0 else NEXT, bucket(np.arange(states) - last)
                shares = jumps[kind, buckets] / np.bincount(buckets)[buckets]
                weight, last = weight * shares[state] / shares.sum(), state
                used.append((kind, buckets[state]))
        used.append((LAST, bucket(states - last)))
        weight *= jumps[used[-1]]
        posterior[range(observed), path] += weight
        for jump in used:
            expected[jump] += weight

    trellis.emission[:observed, : states + 1] = emission
    compiled_posteriors(trellis, jumps, counts := np.zeros_like(jumps), observed, states)
    assert trellis.posterior[:observed, : states + 1] == pytest.approx(posterior / posterior[0].sum())
    assert counts == pytest.approx(expected / posterior[0].sum())


def test_every_cell_names_its_word_pair(demo_corpus):
    source, target = demo_corpus.source.sentences, demo_corpus.target.sentences
    pairs = word_pairs(source, target)
    expected = [pair for n in range(source.rows) for pair in itertools.product(source.row(n), target.row(n))]
    cells = pairs.grid.cells.items
    assert list(zip(pairs.source[cells], pairs.target[cells], strict=True)) == expected
    assert len(pairs.source) == len(set(expected))


@pytest.mark.parametrize("side", [0, 1])
def test_the_lexicon_backs_off_to_prefixes_as_defined(side):
    draw, words = random.Random(side), ["house", "houses", "hausen", "cat", "cats", "katze"]
    texts = [Text.of(draw.choices(words, k=2) for _ in range(8)) for _ in range(2)]
    pairs = word_pairs(texts[0].sentences, texts[1].sentences)
    columns = [
        [text.words[word] for word in column] for text, column in zip(texts, (pairs.source, pairs.target), strict=True)
    ]
    counts = {pair: draw.random() for pair in zip(columns[side], columns[1 - side], strict=True)}
    uses, by_prefix = Counter(word for n in range(8) for word in texts[side].sentence(n)), Counter()
    for (word, given), count in counts.items():
        by_prefix[word[:4], given[:4]] += count
    by_prefix.update({pair: COGNATE for pair in by_prefix if pair[0] == pair[1]})

    def probability(word, given):
        prior = PRIOR / len({other[:4] for other in uses})
        total = sum(count for pair, count in by_prefix.items() if pair[1] == given[:4])
        share = uses[word] / sum(count for other, count in uses.items() if other[:4] == word[:4])
        backed_off = share * (by_prefix[word[:4], given[:4]] + prior) / (total + PRIOR)
        seen = sum(count for pair, count in counts.items() if pair[1] == given)
        return (counts[word, given] + BACK_OFF * backed_off) / (seen + BACK_OFF)

    expected_counts, found = np.ones((2, len(counts), 2))
    expected_counts[:, side] = list(counts.values())
    Lexicon(pairs, *texts).set_smoothed(expected_counts, found)
    assert found[:, side] == pytest.approx([probability(*pair) for pair in counts])


def slow_grow_diag_final_and(one, other, sources, targets):
    links, union, size = one & other, one | other, -1

    def free(i, j):
        return [all(i != link[0] for link in links), all(j != link[1] for link in links)]

    while size < (size := len(links)):
        for i, j in itertools.product(range(sources), range(targets)):
            for a, b in [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)] * ((i, j) in links):
                if (i + a, j + b) in union and any(free(i + a, j + b)):
                    links.add((i + a, j + b))
    for link in sorted(union):
        if all(free(*link)):
            links.add(link)
    return links


def test_symmetrisation_equals_its_twin_on_sets():
    draw = random.Random(0)
    sizes = [(draw.randint(1, 6), draw.randint(1, 6)) for _ in range(300)]
    by_source = [[draw.randrange(-1, targets) for _ in range(sources)] for sources, targets in sizes]
    by_target = [[draw.randrange(-1, sources) for _ in range(targets)] for sources, targets in sizes]
    grown, common = (
        symmetrise(Ragged.of(by_source), Ragged.of(by_target), m) for m in ("grow-diag-final-and", "intersection")
    )
    for n, size in enumerate(sizes):
        one = {(i, j) for i, j in enumerate(by_source[n]) if j >= 0}
        other = {(i, j) for j, i in enumerate(by_target[n]) if i >= 0}
        assert {link[:2] for link in common.row(n).tolist()} == one & other
        assert {link[:2] for link in grown.row(n).tolist()} == slow_grow_diag_final_and(one, other, *size)


def test_the_hmm_finds_more_gold_links_than_model_1_and_threads_change_nothing(demo_corpus):
    sides = demo_corpus.source, demo_corpus.target
    weak = train_aligner(*sides, AlignerSettings(hmm_iterations=0)).links()
    strong, threaded = (train_aligner(*sides, jobs=jobs).links() for jobs in (1, 2))
    assert strong.items.tolist() == threaded.items.tolist()
    assert score_alignment(strong, demo_corpus.links).recall > score_alignment(weak, demo_corpus.links).recall
    assert score_alignment(strong, demo_corpus.links).aer < 20


@pytest.mark.parametrize("plain", [False, True])
def test_blocks_change_only_the_rounding_and_threads_not_even_that(demo_corpus, monkeypatch, plain):
    sides, settings = (demo_corpus.source, demo_corpus.target), AlignerSettings(plain=plain)
    whole = train_aligner(*sides, settings)
    expected = whole.posteriors.items[["sentence", "source", "target"]].tolist()
    monkeypatch.setattr(numbering, "_CELLS_A_BLOCK", 3000)
    monkeypatch.setattr(lexicon, "_PAIRS_A_TASK", 100)
    alone, threaded = (train_aligner(*sides, settings, jobs) for jobs in (1, 3))
    assert len(alone.grid.blocks()) > 2
    assert np.array_equal(alone.aligner.tables.pairs, threaded.aligner.tables.pairs)
    assert np.allclose(alone.aligner.tables.pairs, whole.aligner.tables.pairs, rtol=1e-6, atol=0)
    assert threaded.posteriors.items[["sentence", "source", "target"]].tolist() == expected


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_step_gives_the_whole_tables_however_much_of_them_it_stores(demo_corpus, tmp_path, monkeypatch, share):
    sides = demo_corpus.source, demo_corpus.target
    trained = train_aligner(*sides)
    most, links = int(share * len(trained.aligner.pairs[0])), trained.links()
    monkeypatch.setattr(storing, "MOST_STORED_PAIRS", most)
    monkeypatch.setattr(Align, "folder", tmp_path)
    trained.save(tmp_path)
    stored = Aligner.load(tmp_path / ALIGNER)
    assert 0.9 * most < len(stored.pairs[0]) <= most and (Alignment.load(tmp_path, *sides) is None) == (share < 1)
    assert Alignment.load_links(tmp_path, "grow-diag-final-and").items.tolist() == links.items.tolist()
    again = Align(tmp_path, *sides, AlignerSettings()).alignment()
    assert np.array_equal(again.cell_probabilities(1)[0].items, trained.cell_probabilities(1)[0].items)
    assert score_alignment(align_text(stored, *sides).links(), links).aer < 2


def test_error_rate_on_xlwa_is_below_eflomals():
    rates = []
    for language in ("es", "ru", "hu", "nl"):
        folder = shared(f"data/xlwa/{language}")
        corpus = read_corpus(folder / f"text.{language}", folder / "text.en")
        assert corpus.kept.all()
        links = train_aligner(corpus.source, corpus.target).links()
        rates.append(score_alignment(links, read_links(folder / "gold.align")).aer)
    assert np.mean(rates) < 27.4


def test_plain_model_1_equals_the_textbook(demo_corpus):
    source, target = (side.take(np.arange(30)) for side in (demo_corpus.source, demo_corpus.target))
    source, target = (Text.of(map(side.sentence, range(30))) for side in (source, target))
    table, null = defaultdict(lambda: 1.0), defaultdict(lambda: 1.0)
    for _ in range(3):
        counts, totals = Counter(), Counter()
        for words, given in zip(
            map(source.sentences.row, range(30)), map(target.sentences.row, range(30)), strict=True
        ):
            for word in words:
                weights = [table[word, other] * (1 - NULL_PROBABILITY) / len(given) for other in given]
                weights.append(null[word] * NULL_PROBABILITY)
                for other, weight in zip([*given, None], weights, strict=True):
                    counts[word, other] += weight / sum(weights)
                    totals[other] += weight / sum(weights)
        table = {(word, other): count / totals[other] for (word, other), count in counts.items()}
        null = {word: (counts[word, None] + 1e-3) / (totals[None] + 1) for word, _ in counts}
    aligner = train_aligner(source, target, AlignerSettings(model1_iterations=3).model1()).aligner
    expected = [table[pair] for pair in zip(*aligner.pairs, strict=True)]
    assert aligner.model[0].pairs == pytest.approx(expected)


def test_model_1s_listed_posteriors_follow_from_its_tables(demo_corpus):
    alignment = train_aligner(demo_corpus.source, demo_corpus.target, AlignerSettings().model1())
    for row in range(20):
        shape, posteriors = [len(side.row(row)) for side in alignment.grid[:2]], []
        for side in range(2):
            cells, null = alignment.cell_probabilities(side)
            linked = cells.row(row).reshape(shape) * (1 - NULL_PROBABILITY) / shape[1 - side]
            unlinked = np.expand_dims(null[alignment.grid[side].row(row)] * NULL_PROBABILITY, 1 - side)
            posteriors.append(linked / (linked.sum(axis=1 - side, keepdims=True) + unlinked))
        expected = {cell: p for cell, p in np.ndenumerate(np.mean(posteriors, axis=0)) if p >= 0.05}
        assert {(i, j): p for _, i, j, p in alignment.posteriors.row(row).tolist()} == pytest.approx(expected, 1e-4)


def test_a_kept_aligner_gives_each_line_the_links_that_training_gave_it(demo_files, tmp_path, mtsys):
    sides = [demo_files / name for name in ("train.ja", "train.en")]
    trained = mtsys("align", *sides, "--save", tmp_path / "kept").out.splitlines()
    some = [write(tmp_path / side.name, side.read_text("utf-8").splitlines()[50:20:-1]) for side in sides]
    assert mtsys("align", *some, "--model", tmp_path / "kept").out.splitlines() == trained[50:20:-1]
    assert "something other" in mtsys("align", *sides, "--save", tmp_path, status=2).err
    assert "not an aligner folder" in mtsys("align", *sides, "--model", tmp_path, status=2).err


def test_unseen_words_are_linked_by_their_prefixes_and_spelling():
    pairs = [("hunde bellen", "dogs bark"), ("katzen bellen", "cats bark"), ("hunde schlafen", "dogs sleep")] * 9
    pairs += [("schlafen katzen", "cats sleep"), ("bellen hunde", "dogs bark")] * 13
    aligner = train_aligner(*(Text.of(map(str.split, side)) for side in zip(*pairs, strict=True))).aligner
    source = Text.of([["schlafend", "hunden"], ["hunden", "schlafend"], ["tokyo", "paris"], ["paris", "tokyo"]])
    links = align_text(aligner, source, Text.of([["dogs", "sleeping"]] * 2 + [["paris", "tokyo"]] * 2)).links()
    assert links.items[["source", "target"]].tolist() == [(0, 1), (1, 0), (0, 0), (1, 1)] * 2
