"""The decoder's speed: on the peers' models, on each kind of our own grammars, and against its search errors."""

import json
import statistics
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench import Bench, Figures, Usage, head, print_table
from peers import DECODERS, SEARCH, WHOLE, cdec_command, report

from decoder.lm.convert import write_binary_from_arpa

_COMPOSED = "induce = 'ghkm', rules = 'composed', binarise = 'none', widen = 0"
_GRAMMARS = {
    "hiero": "rules = 'hiero', max_phrase = 7",
    "composed": _COMPOSED,
    "utree": "induce = 'utree', samples = 2",
    "itg": "induce = 'sccm', iterations = 1",
}
# Each peer's recorded search seconds and mean model score, by its pop limit.
_CURVES = {"cdec": {30: (6.6, -1.3628), 200: (17.3, -1.3256), 2000: (179, -1.3097)}, "moses": {200: (56.5, -15.1066)}}
# These two searches reach the same mean model score on KFTT's dev set.
_WITH_REST_COSTS = "--pop-limit", 160, "--set", "rest_costs=true"
_WITHOUT_REST_COSTS = "--pop-limit", 200

# Timed from within, since the time to load varies by more than a short search takes.
_SEARCH = """
import json, sys, time
import mtsys

model = mtsys.load_model(sys.argv[1], pop_limit=int(sys.argv[2]))
model.translate("a")
began = time.process_time()
best = [found for found, *_ in model._engine.translate(sys.stdin.buffer.read().decode().splitlines())]
print(json.dumps([time.process_time() - began, [each.score for each in best], [each.text for each in best]]))
"""


class Point(NamedTuple):
    seconds: float
    score: float


Panels = dict[str, dict[str, list[Point]]]


def _mean_score(kbest: str) -> float:
    return statistics.mean(float(line.rpartition("|||")[2]) for line in kbest.splitlines())


def _plot(panels: Panels, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    rows = (len(panels) + 3) // 4
    figure = Figure(figsize=(3.6 * len(panels) / rows, 3 * rows), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(rows, len(panels) // rows).flat, panels.items(), strict=True):
        for name, points in curves.items():
            axes.semilogx(*zip(*points, strict=True), "o-", label=name)
        axes.set(title=title, xlabel="Search, CPU seconds", ylabel="Mean model score")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)
    print(f"Model score against time: {path}", flush=True)


def _decode(bench: Bench, *options: object) -> tuple[dict[str, float], Usage]:
    stats = bench.scratch / "stats.json"
    used = bench.mtsys("decode", bench.reference / "input.ja", "--nbest", 1, "--stats", stats, *options)
    return json.loads(stats.read_text()), used


def _reference_files(bench: Bench) -> dict[str, list[object]]:
    hiero, lm = bench.reference / "hiero", bench.reference / "tanaka.5gram.arpa.gz"
    return {
        "cdec": ["--grammar", hiero / "grammar.gz", "--weights", hiero / "weights", "--lm", lm],
        "moses": ["--moses-ini", bench.reference / "moses/moses.ini"],
    }


def _whole_command(bench: Bench, command: Sequence[object]) -> Figures:
    return {WHOLE: bench.measure(*command).cpu}


def loading(bench: Bench) -> None:
    """Whole processes with no input, in turn. Empty files show the cost of starting."""
    decode, empty, lm = [sys.executable, "-m", "mtsys", "decode"], bench.scratch / "empty", bench.scratch / "tiny.arpa"
    empty.touch()
    bench.mtsys("lm", head(bench.files("tanaka").target, 5, bench.scratch), "--out", lm)
    commands = {f"mtsys, {peer}'s model": [*decode, *files] for peer, files in _reference_files(bench).items()}
    commands["mtsys, no rules"] = [*decode, "--grammar", empty, "--weights", empty, "--lm", lm]
    if "cdec" in bench.programs:
        commands["cdec"] = cdec_command(bench, bench.programs["cdec"])
    works = {name: partial(_whole_command, bench, command) for name, command in commands.items()}
    print_table(bench.medians(works))


def _our_figures(bench: Bench, files: list[object]) -> Figures:
    stats, used = _decode(bench, *files, "--jobs", 1)
    return {SEARCH: stats["search_cpu_seconds"], WHOLE: used.cpu, "Megabytes": used.megabytes}


def reference_models(bench: Bench) -> None:
    """Time the default setting in turn with each peer, and then try other settings."""
    panels = Panels()
    scale = bench.scale
    for peer, files in _reference_files(bench).items():
        stats, used = _decode(bench, *files, "--jobs", 1)  # compiles
        output = used.output
        works = {"mtsys": partial(_our_figures, bench, files)}
        if peer in bench.programs:
            works[peer] = partial(DECODERS[peer], bench, bench.programs[peer])
        recorded, score = _CURVES[peer][200]
        columns = {peer: {SEARCH: recorded * scale}} | bench.medians(works)
        theirs = columns[peer][SEARCH]
        scale = theirs / recorded  # a decoder that is timed here says more about the next than the yardstick does
        points = [Point(columns["mtsys"][SEARCH], _mean_score(output))]
        print(f"{peer}'s model: mean model score {points[0].score:.4f} ({peer} {score})")
        print_table(columns)
        for row, seconds in columns[peer].items():
            report(row, columns["mtsys"][row], **{peer: seconds})
        threaded, again = _decode(bench, *files, "--jobs", 2)
        ratio = stats["search_wall_seconds"] / threaded["search_wall_seconds"]
        print(
            f"Two threads: {ratio:.2f} times one, with {'the same' if again.output == output else 'DIFFERENT'} output"
        )
        if peer == "cdec":  # a trained model's language model is a probing binary, and so has the other provider
            write_binary_from_arpa(Path(str(files[-1])), binary := bench.scratch / "lm.bin")
            for provider, lm in (("KenLM, from ARPA", files[-1]), ("the built-in provider, from a binary", binary)):
                stats, _ = _decode(bench, *files[:-1], lm, "--jobs", 1)
                print(f"With {provider}: search {stats['search_cpu_seconds']:.2f} CPU s", flush=True)
        for pop_limit in (30, 100, 400):
            stats, used = _decode(bench, *files, "--jobs", 1, "--pop-limit", pop_limit)
            points.append(Point(stats["search_cpu_seconds"], _mean_score(used.output)))
        scaled = [Point(seconds * theirs / recorded, score) for seconds, score in _CURVES[peer].values()]
        panels[f"{peer}'s model"] = {"mtsys": sorted(points), peer: scaled}
    _plot(panels, bench.out / "peers.png")


def _translate(bench: Bench, model: Path, text: Path, pop_limit: int) -> tuple[Point, list[str]]:
    used = bench.measure(sys.executable, "-c", _SEARCH, model, pop_limit, stdin=text, OPENBLAS_NUM_THREADS="1")
    seconds, scores, translations = json.loads(used.output)
    point, system = Point(seconds, statistics.mean(scores)), f"{model.parents[2].name}, {model.parent.name}"
    speed = f"{len(scores) / seconds:.1f} sentences a second, {used.megabytes:,.0f} MB"
    print(f"{system}, pop limit {pop_limit}: {speed}, score {point.score:.4f}", flush=True)
    return point, translations


def grammars(bench: Bench) -> None:
    """Short and long sentences, at the starting weights."""
    panels = Panels()
    for corpus, sentences in (("tanaka", 200), ("bible", 40)):
        text = head(bench.files(corpus, "test").source, sentences, bench.scratch)
        for name, options in _GRAMMARS.items():
            model = bench.model(corpus, name, options)
            points = [_translate(bench, model, text, pop_limit)[0] for pop_limit in (25, 100, 400)]
            panels[f"{corpus}, {sentences} sentences, {name}"] = {name: points}
    _plot(panels, bench.out / "grammars.png")


def _kftt_model(bench: Bench) -> Path:
    """Build composed GHKM at the starting weights, and keep it. Any other checkout does, so that both can read it."""
    folder = bench.data / "kftt-ja-en"
    train = {"source": "train.ja.xz", "target": "train.en.xz", "trees": "train.en.tree.xz"}
    source, target = (json.dumps(str(head(folder / f"dev.{end}", 3, bench.scratch))) for end in ("ja", "en"))
    lines = [f"corpus.train.{key} = {json.dumps(str(folder / name))}" for key, name in train.items()]
    lines += [f"corpus.{part} = {{ source = {source}, references = [{target}] }}" for part in ("dev", "test")]
    lines += ["corpus.tokenize = 'none'", "tune.iterations = 0", f"systems.composed = {{ {_COMPOSED} }}"]
    (recipe := bench.scratch / "recipe.toml").write_text("\n".join(lines))
    if not (model := bench.out / "kftt-long/systems/composed/model").exists():
        bench.mtsys("run", recipe, "--out", bench.out / "kftt-long", checkout=[*bench.checkouts.values()][-1])
    return model


def long_sentences(bench: Bench) -> None:
    """Time the whole command that translates KFTT's test set, at about the same model score in each checkout."""
    model = _kftt_model(bench)
    text = bench.data / "kftt-ja-en/test.ja"

    def translate(checkout: Path, source: Path = text) -> Figures:
        search = _WITH_REST_COSTS if (checkout / "decoder/lm/rest_costs.py").exists() else _WITHOUT_REST_COSTS
        used = bench.mtsys("translate", model, source, *search, "--nbest", 1, "--jobs", 1, checkout=checkout)
        speed = len(used.output.splitlines()) / used.cpu
        return {"Sentences a second": speed, "Mean model score": _mean_score(used.output)}

    for checkout in bench.checkouts.values():
        translate(checkout, head(text, 1, bench.scratch))  # compiles
    print_table(bench.medians({name: partial(translate, checkout) for name, checkout in bench.checkouts.items()}))


def first_translation(bench: Bench) -> None:
    """Time whole commands by the clock, with no compiled kernels and then with them."""
    model = _kftt_model(bench)
    text = head(bench.data / "kftt-ja-en/test.ja", 1, bench.scratch)

    def translate(checkout: Path) -> Figures:
        kernels = tempfile.mkdtemp(dir=bench.scratch)
        titles = "Seconds with compiling", "Seconds once compiled"
        run = partial(bench.mtsys, "translate", model, text, checkout=checkout, NUMBA_CACHE_DIR=kernels)
        return {title: run().wall for title in titles}

    print_table(bench.medians({name: partial(translate, checkout) for name, checkout in bench.checkouts.items()}))


def _with_bleu(bench: Bench, model: Path, source: Path, reference: Path, pop_limit: int) -> None:
    _, lines = _translate(bench, model, source, pop_limit)
    (translations := bench.scratch / "test.hyp").write_text("\n".join(lines) + "\n", encoding="utf-8")
    scores = json.loads(bench.mtsys("score", translations, reference, "--tokenize", "none", "--json").output)
    print(f"BLEU {scores['bleu']:.2f}", flush=True)


def search_errors(bench: Bench) -> None:
    """What a pop limit ten times as large gains, on all of the Bible's test sentences."""
    model, test = bench.model("bible", "tuned", _COMPOSED, sentences=300), bench.files("bible", "test")
    for pop_limit in (200, 400, 2000):
        _with_bleu(bench, model, test.source, test.target, pop_limit)
