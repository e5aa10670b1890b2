"""Leaving rules out, converting old models, and refusing work that would not fit."""

import json
import random
import shutil
from collections import Counter

import numpy as np
import pytest

from decoder.interop.cdec_rules import format_sides
from decoder.model import Model
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.rules.extract import RuleSettings, extract_grammar
from support import FIXTURES, corpus_of, random_pair, write


def rules_of(corpus, max_rules):
    grammar = extract_grammar(corpus, None, RuleSettings(rules="hiero", max_phrase=5, max_rules=max_rules))
    return {format_sides(grammar.rules, rule): grammar.rules.features[rule] for rule in range(grammar.size)}


def worths(grammar, with_loose=True):
    """The formula of mtsys/rules/pruning.py, a rule at a time. Every unlinked word at an edge is taken as loose."""
    rules, worth = grammar.rules, {}
    for rule in range(grammar.size):
        source, linked = rules.source.row(rule).tolist(), rules.links.row(rule)[::2].tolist()
        variables = sum(symbol < 0 for symbol in source)
        marks = "".join("a" if symbol < 0 or place in linked else "-" for place, symbol in enumerate(source))
        halvings = variables + with_loose * (len(marks) - len(marks.strip("-"))) + (len(source) - variables) / 16
        worth[format_sides(rules, rule)] = min(rules.counts[rule], 1) ** 0.5 * 2**-halvings
    return worth


def test_only_rules_of_one_pair_are_left_out_and_the_rest_keep_their_features(demo_files, tmp_path, monkeypatch):
    monkeypatch.setattr("mtsys.rules.shards.SHARD_WORDS", 100)
    monkeypatch.setattr("mtsys.rules.pruning._KEYS_AT_ONCE", 500)
    lines = {end: (demo_files / f"train.{end}").read_text("utf-8").splitlines() for end in ("ja", "en", "gold.align")}

    def corpus(rows):
        source, target, links = (write(tmp_path / end, each[rows]) for end, each in lines.items())
        return read_corpus(source, target, None, links)

    pairs_with = Counter(rule for row in range(25) for rule in rules_of(corpus(slice(row, row + 1)), 0))
    whole, sources = rules_of(corpus(slice(25)), 0), {rule: rule.split(" ||| ")[1].split() for rule in pairs_with}
    variables = {rule: sum(symbol.startswith("[X,") for symbol in source) for rule, source in sources.items()}
    needed = {rule for rule in whole if pairs_with[rule] > 1 or (not variables[rule] and len(sources[rule]) <= 2)}
    assert rules_of(corpus(slice(25)), 1).keys() == needed

    limit = (len(whole) + len(needed)) // 2
    kept = rules_of(corpus(slice(25)), limit)
    assert needed < kept.keys() and len(kept) <= limit
    worth = worths(extract_grammar(corpus(slice(25)), None, RuleSettings(rules="hiero", max_phrase=5, max_rules=0)))
    assert min(map(worth.get, kept.keys() - needed)) > max(map(worth.get, whole.keys() - kept))
    np.testing.assert_allclose(list(kept.values()), [whole[rule] for rule in kept], atol=1e-5)


@pytest.mark.parametrize("shard_words", [100, 100_000])
def test_a_pooled_grammar_keeps_its_share_of_the_likeliest_rules(tmp_path, monkeypatch, shard_words):
    monkeypatch.setattr("mtsys.rules.shards.SHARD_WORDS", shard_words)
    corpus = corpus_of(tmp_path, [random_pair(random.Random(seed)) for seed in range(80)])
    high, low = (frontier_derivations(corpus, GhkmSettings(attach=attach)) for attach in ("highest", "lowest"))

    def grammar(samples, share, widen=0):
        settings = RuleSettings(rules="composed", widen=widen, word_rules=False, kept_share=share)
        return extract_grammar(corpus, Induction(samples, corpus.links), settings)

    samples = [high, low, low, low]
    worth = worths(grammar(samples, 0), with_loose=False)
    needed, kept = (worths(grammar(samples, share)).keys() for share in (1e-9, 0.7))
    of_a_sample = np.mean([grammar([each], 0).size for each in samples])
    assert 0.6 * of_a_sample < len(kept) < 0.72 * of_a_sample and needed < kept
    assert min(map(worth.get, kept - needed)) > max(map(worth.get, worth.keys() - kept))

    whole, needed, kept = (worths(grammar(samples, share, widen=2)).keys() for share in (0, 1e-9, 0.7))
    widened, plain = whole - needed - worth.keys(), worth.keys() - needed
    assert len(kept & widened) / len(widened) < len(kept & plain) / len(plain)
    assert grammar([high], 0.7).size == grammar([high], 0).size


@pytest.mark.parametrize("version", sorted(path.name for path in FIXTURES.glob("version*")))
def test_a_converted_model_translates_as_before(version, mtsys, tmp_path):
    (system,), new = (FIXTURES / version / "run/systems").iterdir(), tmp_path / "new"
    mtsys("convert", shutil.copytree(system / "model", tmp_path / "old"), "--out", new)
    assert "already exists" in mtsys("convert", tmp_path / "old", "--out", new, status=2).err
    shutil.rmtree(tmp_path / "old")
    assert (new / "lm.bin").exists() and json.loads((new / "grammar/grammar.json").read_bytes())["version"] == 2
    assert mtsys("translate", new, FIXTURES / version / "test.ja").out == (system / "test.hyp").read_text("utf-8")


def test_converting_can_leave_out_rare_rules(mtsys, tmp_path):
    old = FIXTURES / "version1/run/systems/sampled"
    mtsys("convert", old, "--out", tmp_path / "new", "--max-rules", 35)
    before, after = (Model.open(folder).grammar() for folder in (old, tmp_path / "new"))
    assert after.size <= 35 < before.size and (after.rules.counts > 1).sum() == (before.rules.counts > 1).sum()
    assert mtsys("translate", tmp_path / "new", stdin="本\n").out.strip()


@pytest.mark.parametrize("short_of", ["disk", "memory"])
def test_a_run_that_would_not_fit_is_refused_before_any_step(short_of, recipe, mtsys, monkeypatch, tmp_path):
    if short_of == "disk":
        monkeypatch.setattr("shutil.disk_usage", lambda folder, real=shutil.disk_usage: real(folder)._replace(free=9e4))
    else:
        monkeypatch.setattr("mtsys.machine.resources.memory_here", lambda: 1e5)
    command = "run", recipe, "--out", tmp_path / "out", "--only", "ghkm"
    assert f"of {short_of}, and" in mtsys(*command, status=2).err
    assert not list(tmp_path.glob("out/cache/*-*"))
    monkeypatch.setenv("MTSYS_IGNORE_ROOM", "1")
    mtsys(*command)
