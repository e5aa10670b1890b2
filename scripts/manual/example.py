"""Writes docs/example.md and its pictures. Every rule, number and picture comes from the public API."""

import re
from pathlib import Path
from typing import Any

import jinja2

import mtsys

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"

# The first pair is the example. All have the shape of its tree.
PAIRS = [
    ("sie hat das buch gelesen", "she has read the book"),
    ("er hat das buch gelesen", "he has read the book"),
    ("sie haben den brief gelesen", "they have read the letter"),
    ("sie hat das haus gekauft", "she has bought that house"),
    ("er hat das haus gesehen", "he has seen the house"),
]
TREE = "(TOP (S (NP (PRP {})) (VP (AUX {}) (VP (VBN {}) (NP (DT {}) (NN {}))))))"
TREES = [TREE.format(*target.split()) for _, target in PAIRS]
SOUND_LINKS = [(0, 0), (1, 1), (4, 2), (2, 3), (3, 4)]
WRONG_LINK = (1, 2)
LINKS = [[*SOUND_LINKS, WRONG_LINK]] + [SOUND_LINKS] * (len(PAIRS) - 1)
RULES = {"rules": "minimal", "binarise": "none", "unary": "keep", "widen": 0, "word_rules": False}
MODEL = {"base": "uniform", "alpha": 10.0, "p_child": 0.5, "p_expand": 0.5, "p_term": 0.5}


def written(rule: mtsys.Rule) -> str:
    """Write a rule as Galley et al. do: the tree fragment, and then the source side."""
    variable = re.compile(r"\[(\w+),(\d+)\]")
    tree = variable.sub(lambda match: f"x{int(match[2]) - 1}:{match[1]}", rule.fragment)
    source = variable.sub(lambda match: f"x{int(match[2]) - 1}", " ".join(rule.source))
    return re.sub(r"\((\w+) ", r"\1(", tree) + " → " + source


def ghkm(**settings: Any) -> mtsys.InducedGrammar:
    """Extract rules from the first pair alone."""
    return mtsys.induce_grammar("ghkm", PAIRS[:1], trees=TREES[:1], alignment=LINKS[:1], settings=RULES | settings)


def worked_example() -> dict[str, Any]:
    heuristic = ghkm().derivation(0)
    composed = ghkm(rules="composed", compose=2, spmt=0).grammar
    chain = mtsys.Sampler("stsg", PAIRS, trees=TREES, alignment=LINKS, settings=RULES | MODEL)
    whole, *split = chain.outcomes(0, "VBN")
    split.sort(key=lambda outcome: -outcome.probability)
    chain.take(split[0])
    translator = mtsys.Translator.of(chain.grammar(), lm_text=[target for _, target in PAIRS], lm_order=2)
    forest = translator.forest(PAIRS[0][0])
    return {
        "pairs": PAIRS,
        "model": MODEL,
        "written": written,
        "minimal": [written(rule) for rule in heuristic.rules],
        "composed": [written(rule) for rule in composed if rule not in heuristic.rules],
        "outcomes": [whole, *split],
        "translations": forest.kbest(2),
        "pictures": {
            "frontier": heuristic.svg([WRONG_LINK]),
            "sampled": chain.derivation(0).svg(),
            "chart": forest.svg(),
        },
    }


def pages(example: dict[str, Any]) -> dict[Path, str]:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(HERE), keep_trailing_newline=True, trim_blocks=True)
    pictures = {DOCS / f"example-{name}.svg": svg + "\n" for name, svg in example["pictures"].items()}
    return {DOCS / "example.md": environment.get_template("example.md.jinja").render(example), **pictures}


if __name__ == "__main__":
    for path, text in pages(worked_example()).items():
        path.write_text(text, encoding="utf-8")
