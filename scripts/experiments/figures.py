"""The papers' results other than BLEU, on the Chinese corpus: draws docs/papers.png, and stores the counts.

It uses only the public API, and spaCy for the trees.
"""

import argparse
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import mtsys

DOCS = Path(__file__).parents[2] / "docs"
BASELINE, PUBLISHED, THIRD = COLOURS = ("#0072b2", "#d55e00", "#009e73")
LARGEST = 10  # the last bar of a histogram has this size and above

SYSTEMS: dict[str, tuple[str, dict[str, Any]]] = {  # with chains as long as those of the recipe `papers-msctd`
    "ghkm": ("ghkm", {}),
    "stsg": ("stsg", {"iterations": 100}),
    "binarised": ("ghkm", {"binarise": "head"}),
    "utree": ("utree", {"iterations": 50}),
    "pyp": ("pyp-scfg", {"iterations": 40}),
    "pyp-finest": ("pyp-scfg", {"iterations": 20, "start_rules": "finest"}),
    "pyp-weak": ("pyp-scfg", {"iterations": 15, "start": "weak", "align.hmm_iterations": 0}),
    "chunking": ("mdl-itg", {"iterations": 3, "search": "chunk"}),
    "mdl": ("mdl-itg", {}),
    "sccm": ("sccm", {"iterations": 10}),
}
ITG_WEIGHTS = {"RuleProbability": 0.4343, "WordPenalty": 0.0, "Glue": -10.0, "PassThrough": -20.0}  # as published
MEASURES: dict[str, Callable[[mtsys.Rule], int]] = {
    "depth": lambda rule: max(accumulate((each == "(") - (each == ")") for each in rule.fragment)),
    "internal nodes": lambda rule: rule.fragment.count("(") - 1,
    "variables": lambda rule: len(rule.order),
    "source words": lambda rule: len(rule.source) - len(rule.order),
    "source symbols": lambda rule: len(rule.source),
}


def lines_of(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").split("\n")[:-1]


def parses(sentences: Sequence[str]) -> Iterator[str]:
    """Yield the lines of a CoNLL-U file, with spaCy's parse of each tokenised sentence."""
    import spacy

    parser = spacy.load("en_core_web_sm", exclude=["ner", "lemmatizer"])
    words = (sentence.split() for sentence in sentences)
    documents = (spacy.tokens.Doc(parser.vocab, each, sent_starts=[not n for n in range(len(each))]) for each in words)
    for document in parser.pipe(documents):
        for word in document:
            head = 0 if word.head == word else word.head.i + 1
            yield f"{word.i + 1}\t{word.text}\t_\t{word.pos_}\t{word.tag_}\t_\t{head}\t{word.dep_}\t_\t_"
        yield ""


class Derived:
    """The minimal rules, the links and the trace of one published system."""

    def __init__(self, name: str, source: list[str], target: list[str], trees: list[str], out: Path) -> None:
        method, settings = SYSTEMS[name]
        settings = {"published": True, "rules": "minimal", **settings}
        settings |= {} if method == "mdl-itg" else {"unary": "keep"}
        options: dict[str, Any] = {} if method in ("pyp-scfg", "mdl-itg") else {"trees": trees}
        self.folder = out / name
        induced = mtsys.induce_grammar(method, source, target, out=self.folder, settings=settings, jobs=1, **options)
        self.trace = list(map(json.loads, lines_of(self.folder / "trace.jsonl")))
        self.sizes = {measure: Counter[int]() for measure in MEASURES}
        for rule in induced.grammar:
            for measure, size_of in MEASURES.items():
                self.sizes[measure][min(size_of(rule), LARGEST)] += 1
        links = lines_of(self.folder / "alignment.txt")
        linked = sum(len({link.partition("-")[0] for link in line.split()}) for line in links)
        self.counts = {"rules": induced.rules, "linked": linked / sum(len(line.split()) for line in source)}

    def traced(self, key: str, unit: float = 1e3) -> list[float]:
        return [line[key] / unit for line in self.trace]

    def dev_scores(self, target: list[str], dev: Sequence[list[str]]) -> list[dict[str, Any]]:
        """Translate the dev set with each iteration's grammar and a trigram model, as Saers and Wu do."""
        scores = []
        for path in sorted(self.folder.glob("iterations/*.txt.gz"), key=lambda path: int(path.name.partition(".")[0])):
            grammar = mtsys.Grammar.load(path)
            translator = mtsys.Translator.of(
                grammar, lm_text=target, lm_order=3, weights=ITG_WEIGHTS, pop_limit=100, split_limit=20, jobs=1
            )
            scores.append(mtsys.score(translator.translate(dev[0]), dev[1], tokenize="none"))
        return scores


def bars(axes: Axes, title: str, measure: str, systems: dict[str, Derived]) -> None:
    width = 0.8 / len(systems)
    sizes = np.arange(LARGEST + 1)
    for place, ((name, system), colour) in enumerate(zip(systems.items(), COLOURS, strict=False)):
        counts = [system.sizes[measure][size] / 1e3 for size in sizes]
        axes.bar(sizes + (place + 0.5) * width - 0.4, counts, width, color=colour, label=name)
    axes.set(title=title, xlabel=f"{measure} (the last bar: or more)", ylabel="thousands of rules")


def curve(axes: Axes, values: Sequence[float], name: str, colour: str = PUBLISHED) -> None:
    axes.plot(np.arange(len(values)) + 1, values, color=colour, label=name)
    axes.set(xlabel="iteration")


def draw_cohn(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    for axes, measure in zip(row, ("depth", "internal nodes", "variables", "source words"), strict=True):
        bars(axes, "Cohn and Blunsom, Figure 4", measure, {name: systems[name] for name in ("ghkm", "stsg")})


def draw_zhai(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    curve(row[0], systems["utree"].traced("log_prob", -1e6), "utree")
    row[0].set(title="Zhai et al., Figure 5", ylabel="negative log likelihood, millions")
    curve(row[1], systems["utree"].traced("frontier_nodes"), "utree")
    row[1].set(title="Zhai et al., Figure 6", ylabel="thousands of frontier nodes")
    for axes, measure in zip(row[2:], ("internal nodes", "source symbols"), strict=True):
        bars(axes, "Zhai et al., Figure 7", measure, {name: systems[name] for name in ("binarised", "utree")})


def draw_levenberg(row: Sequence[Axes], systems: dict[str, Derived]) -> None:
    starts = {name: systems[name] for name in ("pyp", "pyp-finest", "pyp-weak")}
    for (name, system), colour in zip(starts.items(), COLOURS, strict=False):
        curve(row[0], system.traced("rule_types"), name, colour)
        curve(row[1], system.traced("log_prob", 1e6), name, colour)
    row[0].set(title="Levenberg et al., Figure 3", ylabel="thousands of rules")
    row[1].set(title="Where each start leads", ylabel="log probability, millions")
    bars(row[2], "Levenberg et al., Figure 4", "variables", starts)
    bars(row[3], "Levenberg et al., Table 4", "source symbols", starts)


def draw_saers(row: Sequence[Axes], mdl: Derived, ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> None:
    curve(row[0], mdl.traced("rule_types"), "mdl")
    row[0].set(
        title="Saers and Wu, Figure 1a", ylabel="thousands of rules", ylim=(0, 1.2 * max(mdl.traced("rule_types")))
    )
    model, data = (mdl.traced(key, 1e6) for key in ("model_bits", "data_bits"))
    row[1].bar(np.arange(len(model)) + 1, model, color=PUBLISHED, label="model")
    row[1].bar(np.arange(len(model)) + 1, data, bottom=model, color=THIRD, label="data")
    row[1].set(title="Saers and Wu, Figure 1b", xlabel="iteration", ylabel="Mbit", ylim=(0, 1.2 * (model[0] + data[0])))
    best = max(theirs, key=lambda scores: scores["bleu"])
    for axes, measure, letter in zip(row[2:], ("bleu", "nist"), "ab", strict=True):
        curve(axes, [scores[measure] for scores in ours], "mdl")
        axes.axhline(best[measure], color=BASELINE, linestyle=":", label="chunking")
        axes.set(
            title=f"Saers and Wu, Figure 2{letter}", ylabel=f"dev {measure.upper()}", ylim=(0, 1.1 * axes.get_ylim()[1])
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder that holds the corpora")
    parser.add_argument("--out", type=Path, default=Path("runs/figures"), help="for the inducers' files")
    parser.add_argument("--pairs", type=int, help="use only so many, for a quick try")
    options = parser.parse_args()
    names = ("train.zh", "train.en", "dev.zh", "dev.en")
    source, target, *dev = (lines_of(options.data / "msctd-zh-en" / name)[: options.pairs] for name in names)
    trees = list(parses(target))
    systems = {name: Derived(name, source, target, trees, options.out) for name in SYSTEMS}

    figure = Figure((15, 12), layout="constrained")
    rows = figure.subplots(4, 4)
    draw_cohn(rows[0], systems)
    draw_zhai(rows[1], systems)
    draw_levenberg(rows[2], systems)
    draw_saers(rows[3], systems["mdl"], *(systems[name].dev_scores(target, dev) for name in ("mdl", "chunking")))
    for axes in figure.axes:
        axes.legend(frameon=False)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "papers.png", dpi=72)
    stored = json.loads((DOCS / "results.json").read_bytes())
    stored["derivations"] = {name: system.counts for name, system in systems.items()}
    (DOCS / "results.json").write_text(json.dumps(stored, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
