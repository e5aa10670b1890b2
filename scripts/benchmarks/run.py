"""Measures CPU time and peak memory on the public data, and prints the ratio to each peer. See docs/benchmarks.md."""

import argparse
import tempfile
from pathlib import Path

import alignment
import decoding
import fitting
import inducers
import language_model
import pop_limits
import scale
import shards
import training
import verdict
from bench import Bench
from peers import DECODERS, PEERS

PARTS = {
    "align": alignment.align,
    "aer": alignment.error_rates,
    "lm": language_model.tanaka,
    "lm-kftt": language_model.kftt,
    "extract": training.extraction,
    "mert": training.mert,
    "stsg": inducers.stsg,
    "utree": inducers.utree,
    "pyp-scfg": inducers.pyp_scfg,
    "mdl-itg": inducers.mdl_itg,
    "sccm": inducers.sccm,
    "shards": shards.speed,
    "decode": decoding.reference_models,
    "load": decoding.loading,
    "grammars": decoding.grammars,
    "start": training.start_up,
}
SLOW_PARTS = {
    "bible": decoding.search_errors,
    "pop-limits": pop_limits.against_peers,
    "long": decoding.long_sentences,
    "verdict": verdict.comparison,
    "references": verdict.many_references,
    "tuner": verdict.tuner_spread,
    "first": decoding.first_translation,
    "shards-bleu": shards.bleu,
    "read": scale.reading,
    "fit": fitting.trees,
    "kftt": scale.kftt,
    "scale": scale.six_times_kftt,
}


def main() -> None:
    parts, parser = PARTS | SLOW_PARTS, argparse.ArgumentParser(description=__doc__)
    peers = [*DECODERS, *PEERS, "mtsys"]  # the last is the folder of another checkout
    parser.add_argument("shared", type=Path, help="the folder that holds data/ and reference/")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default not {', '.join(SLOW_PARTS)}")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=PATH", help=f"time {', '.join(peers)}")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmark"), help="for plots, and models to reuse")
    parser.add_argument("--runs", type=int, default=3, help="for each median of decode, verdict, long and first")
    parser.add_argument("--pairs", type=int, help="try verdict on only so many training pairs")
    options = parser.parse_intermixed_args()
    programs = {name: Path(path).resolve() for name, _, path in (peer.partition("=") for peer in options.peer)}
    for name in [*(set(options.parts) - set(parts)), *(set(programs) - set(peers))]:
        parser.error(f"there is no part or peer named {name}")
    for path in [options.shared / "data", *programs.values()]:
        if not path.exists():
            parser.error(f"{path} does not exist")
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=options.out) as scratch:
        folders = options.shared.resolve(), options.out.resolve(), Path(scratch).resolve()
        bench = Bench(*folders, programs, options.runs, options.pairs)
        for name in options.parts or PARTS:
            parts[name](bench)


if __name__ == "__main__":
    main()
