import pickle
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from decoder.io.reading import read_lines, read_sentences
from decoder.model import Model
from mtsys import load_model
from mtsys.evaluate.copied import Vocabularies
from mtsys.evaluate.misses import Misses, Obstacles, _sample, count_misses
from mtsys.explain.shares import explain
from mtsys.pipeline.provenance import Provenance
from mtsys.translate.engine import Engine
from support import FIXTURES, results, write


@pytest.fixture
def source(demo_run):
    return read_lines(demo_run / "corpus/test.ja")[0]


def test_force_prints_a_line_for_each_pair_as_the_api_does(demo_run, source, mtsys, tmp_path):
    translator = pickle.loads(pickle.dumps(load_model(model := demo_run / "systems/hiero")))
    best = translator.nbest(source, 1)[0]
    targets = [best.text, best.text + " zzz", " ".join([best.text] * 9)]
    files = write(tmp_path / "s", [source] * 3), write(tmp_path / "t", targets)
    lines, forced = mtsys("force", model, *files).out.splitlines(), [translator.force(source, each) for each in targets]
    assert lines == list(map(str, forced)) and list(map(bool, forced)) == [True, False, False]
    assert (forced[0].score, forced[0].alignment) == (pytest.approx(best.score), best.derivation.alignment)
    assert re.fullmatch(r"reachable\t-?[\d.]+\t(\d+-\d+ ?)+", lines[0])
    assert lines[1] == "unreachable\tno rule for this source gives the word 'zzz'" and "order" in lines[2]
    assert "must match" in mtsys("force", model, files[0], write(tmp_path / "t", ["a"]), status=2).err


def test_a_model_of_raw_text_reaches_its_own_outputs_with_their_rescored_scores():
    translator = load_model(FIXTURES / "version3/run")
    for line in ["「彼は私と話します。」", "彼は話します。私は買います。", "https://a.org/x を買います。", ""]:
        for each in translator.nbest(line, 3):
            assert translator.force(line, each.text).translation.features.keys() == each.features.keys()


def test_what_cannot_be_derived_is_put_down_to_its_cause(demo_run, source):
    decoder, words = Model.open(demo_run / "systems/hiero").decoder(), source.split()
    best = decoder.translate(words, 1)[0].words
    sources = [[*words, "新語"], [*words, "旧語"], words]
    references = [[*best, "zzz"], [*best, "zzz"], best * 3]
    outputs = [decoder.translate(each, 1)[0].words for each in sources]
    _, obstacles = count_misses(decoder, [sources, references], outputs, Vocabularies([*words, "旧語"], best), None, 1)
    assert obstacles == Obstacles(unseen_word=1, word_with_no_rule=1, word_not_given=0, order=1)
    page = (demo_run / "report.html").read_text("utf-8")
    assert "The largest difference: in" in page and "Known words that were copied" in page


def test_misses_are_put_down_to_the_grammar_the_model_or_the_search(demo_run, source):
    decoder, words = Model.open(demo_run / "systems/hiero").decoder(), source.split()
    first, second = (each.words for each in decoder.translate(words, 2))
    known = Vocabularies(words, first)
    test = [[words] * 5, [first, ["zzz"], second, first, first]]
    misses, obstacles = count_misses(decoder, test, [first, first, first, second, second], known, None, 1)
    assert obstacles == Obstacles(0, 0, 1, 0)
    assert (misses, misses.reachable, misses.search_errors) == (Misses(1, 1, 1, 2), 0.8, 0.5)
    figures = results(demo_run)["hiero"]
    assert 100 <= sum(figures["misses"].values()) < len(read_lines(demo_run / "corpus/test.ja"))  # a sample
    assert sum(figures["obstacles"].values()) == figures["misses"]["cannot_derive"]
    assert figures["reachable"] == Misses(**figures["misses"]).reachable
    assert "Cannot derive it" in (demo_run / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("words", "size"), [(5, 1000), (10, 600), (20, 200), (100, 50)])
def test_fewer_sentences_are_forced_the_longer_they_are(words, size):
    assert len(_sample([(["word"] * words,) * 3] * 1000)) == size


@pytest.mark.parametrize("rescored", [False, True])
def test_the_shares_of_rules_and_the_losses_of_runners_up_add_up(demo_run, source, rescored):
    model = FIXTURES / "version3/run/systems/sampled" if rescored else demo_run / "systems/hiero"
    engine, line = Engine.of(Model.open(model)), "彼は私と話します。" if rescored else source
    found = explain(engine, line, next(engine.translate([line], 2))[1].text)
    assert found.output.translation.text == next(engine.translate([line]))[0].text and found.runners_up
    for candidate in (found.output, *found.runners_up, found.reference):
        assert sum(use.score for use in candidate.rules) == pytest.approx(candidate.translation.score, abs=1e-4)
        assert sum(candidate.differences.values()) == pytest.approx(-candidate.behind, abs=1e-2)


def test_a_rule_is_traced_to_just_the_pairs_that_gave_it(demo_run):
    model = Model.open(demo_run / "systems/ghkm")
    provenance, rules = Provenance.of(model.folder), model.grammar().rules
    sources = read_sentences(demo_run / "corpus/train.ja")
    for count in (1, rules.counts.max()):
        for number in np.flatnonzero(rules.counts == count)[:2]:
            pairs = provenance.pairs_for(rules, number)
            assert len(pairs) == min(count, 2) and all(pair.source == sources[pair.line - 1] for pair in pairs)


def test_a_rule_that_pruning_spared_is_traced_though_few_pairs_would_lose_it(demo_run):
    model = Model.open(demo_run / "systems/sampled")
    provenance, rules = Provenance.of(model.folder), model.grammar().rules
    harsh = replace(provenance, settings=provenance.settings.model_copy(update={"kept_share": 1e-9}))
    number = np.flatnonzero((rules.counts == 0.5) & (rules.source.lengths > 2))[0]
    assert harsh.pairs_for(rules, number) == provenance.pairs_for(rules, number) != []


def test_two_models_are_set_side_by_side_as_text_and_as_a_page(demo_run, source, mtsys, tmp_path):
    moved = shutil.copytree(demo_run / "systems/ghkm/model", tmp_path / ("long-" * 30) / "model")
    arguments = demo_run / "systems/hiero", moved, f"{source} <b>", "--reference", "zzz", "--html", tmp_path / "page"
    shown, page = mtsys("explain", *arguments), (tmp_path / "page").read_text("utf-8")
    assert re.search("Output: .*Output: ", shown.out) and shown.out.count("Reference. It is unreachable") == 2
    assert "from line" in shown.out and "loses on" in shown.out and f"{moved}: to show training pairs" in shown.err
    assert page.count("<svg") == 2 + page.count("<h3>Chart") and f"{source} &lt;b&gt;" in page


def test_an_output_that_consensus_chose_is_explained_and_is_no_search_error(demo_run):
    engine = Engine.of(Model.open(demo_run / "systems/ghkm"), consensus=True)
    sources = read_sentences(demo_run / "corpus/test.ja")[:60]
    agreed, best = (
        [each.words for each, *_ in one.translate_all(sources)] for one in (engine.decoder, engine.decoder.by_score())
    )
    differing = [row for row in range(len(sources)) if agreed[row] != best[row]]
    assert (
        count_misses(engine.decoder, [sources, best], agreed, Vocabularies((), ()), None, 1)[0].did_not_find
        == 0
        < len(differing)
    )
    found = explain(engine, " ".join(sources[differing[0]]), " ".join(best[differing[0]]))
    assert found.output.translation.text.split() == agreed[differing[0]] and "by consensus" in found.verdict
