"""Every public value can be pickled and copied, so that it can come back from another process."""

import copy
import pickle

import pytest

import mtsys
from support import FIXTURES

STORED = FIXTURES / "version3"
LINE = (STORED / "test.ja").read_text("utf-8").splitlines()[0]


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    """By public name: a value, and what a user can learn from one."""
    translator = mtsys.load_model(STORED / "run", jobs=1, pop_limit=7, glossary={"本": "tome"})
    translation = translator.nbest(LINE, 2)[0]
    plain = mtsys.load_model(FIXTURES / "version1/run", jobs=1)
    source, target, trees, links = (FIXTURES / f"version1/train.{end}" for end in ("ja", "en", "en.tree", "align"))
    out = tmp_path_factory.mktemp("induced")
    grammar = mtsys.induce_grammar("ghkm", source, target, trees=trees, alignment=links, out=out, jobs=1)
    with pytest.raises(mtsys.UserError) as refusal:
        mtsys.induce_grammar("ghkm", STORED / "run/systems/sampled/model/lm.bin", trees=trees, out=out)
    made = mtsys.Translator.of(grammar.grammar, lm_text=target, weights={"Glue": -2})
    forest = made.forest(LINE)
    chain = mtsys.Sampler("stsg", source, target, trees=trees, alignment=links, jobs=1)
    outcome = chain.outcomes(0, 1)[0]
    return {
        "Grammar": (grammar.grammar, lambda each: [(rule, rule.features) for rule in each[:5]]),
        "Rule": (grammar.grammar[3], repr),
        "Forest": (forest, lambda each: (each.kbest(3), each.derivations, each.svg())),
        "Node": (forest.nodes[0], tuple),
        "Edge": (forest.edges[0], tuple),
        "Sampler": (chain, lambda each: (each.log_prob, each.derivation(0))),
        "Outcome": (outcome, lambda each: each),
        "Factor": (outcome.factors[0], tuple),
        "Translator": (translator, lambda each: each.translate([LINE, "本"])),
        "Translation": (translation, lambda each: (each.text, each.score, each.features, each.derivation)),
        "Derivation": (translation.derivation, lambda each: (each.alignment, each.tree, each._repr_svg_())),
        "Forced": (plain.force(LINE, plain.translate(LINE)), repr),
        "InducedGrammar": (grammar, lambda each: (each.path, each.rules, each.derivation(1))),
        "SentencePair": (mtsys.SentencePair(["本"], ["book"], [(0, 0)], None), tuple),
        "UserError": (refusal.value, str),
    }


@pytest.mark.parametrize("name", [name for name in mtsys.__all__ if name[0].isupper()])
@pytest.mark.parametrize("duplicate", [lambda value: pickle.loads(pickle.dumps(value)), copy.copy, copy.deepcopy])
def test_a_copy_is_like_the_original(values, name, duplicate):
    value, observe = values[name]
    other = duplicate(value)
    assert isinstance(other, getattr(mtsys, name)) and observe(other) == observe(value)
