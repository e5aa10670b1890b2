"""Tries the pop limits of `mtsys decode` on dev text, by their model scores beside the peers'.

The peers' own grammars cover only the sentences that `decode` times. So here both decoders run our models.
"""

import shutil
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bench import Bench, head
from peers import PEER_POP_LIMIT, cdec_command

from decoder.decode import Decoder
from decoder.interop.cdec import CdecDecoder
from decoder.interop.moses.decode import MosesDecoder
from decoder.lm.load import BINARY

_SENTENCES = 300
_SHARES = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0)  # of the default's pops, in both passes


def _cdec_lists(bench: Bench, folder: Path, text: Path) -> str:
    command = cdec_command(bench, bench.programs["cdec"], folder, folder / BINARY)
    return bench.measure(*command, "-k", 1, stdin=text).output


def _moses_lists(bench: Bench, folder: Path, text: Path) -> str:
    lists = bench.scratch / "lists"
    with chdir(folder):
        bench.measure(bench.programs["moses"], "-f", "moses.ini", "-n-best-list", lists, 1, stdin=text)
    return lists.read_text(encoding="utf-8")


def _like_cdec(folder: Path, **changes: Any) -> Decoder:
    return CdecDecoder([folder / "grammar.gz"], folder / BINARY, folder / "weights", **changes)


def _like_moses(folder: Path, **changes: Any) -> Decoder:
    return MosesDecoder(folder / "moses.ini", **changes)


class _Peer(NamedTuple):
    system: str  # the options in a recipe
    lists: Callable[[Bench, Path, Path], str]  # runs the peer on a model and a text, for its 1-best lists
    decoder: Callable[..., Decoder]  # opens that model for us


_PEERS = {
    "cdec": _Peer("rules = 'hiero', loose = 0", _cdec_lists, _like_cdec),
    "moses": _Peer("induce = 'ghkm', binarise = 'none', widen = 0", _moses_lists, _like_moses),
}


def _exported(bench: Bench, name: str, text: Path) -> Path:
    """Return the folder of a tuned model in the peer's format, with the peer's lists in it. It is kept for later."""
    folder = bench.out / f"{name}-dev"
    if not (folder / "lists").exists():
        shutil.rmtree(folder, ignore_errors=True)
        options = f"{_PEERS[name].system}, decoder.pop_limit = {PEER_POP_LIMIT}"
        model = bench.model("tanaka", f"for-{name}", options, _SENTENCES)
        bench.mtsys("grammar", "export", model, "--whole", "--format", name, "--filter", text, "--out", folder)
        (folder / "lists").write_text(_PEERS[name].lists(bench, folder, text), encoding="utf-8")
    return folder


def against_peers(bench: Bench) -> None:
    """Print how far our mean model score is above each peer's, at pop limits around the default."""
    text = head(bench.files("tanaka", "dev").source, _SENTENCES, bench.scratch)
    sentences = list(map(str.split, text.read_text(encoding="utf-8").splitlines()))
    for name in [name for name in _PEERS if name in bench.programs]:
        folder = _exported(bench, name, text)
        lists = (folder / "lists").read_text(encoding="utf-8").splitlines()
        theirs = np.array([float(line.rpartition("|||")[2]) for line in lists])
        usual = _PEERS[name].decoder(folder).settings
        for share in _SHARES:
            pops = round(share * usual.pop_limit)
            first_pops = round(share * usual.first_pass)
            decoder = _PEERS[name].decoder(folder, pop_limit=pops, first_pass=first_pops)
            decoder.translate(["-"])  # compiles
            began = time.process_time()
            gains = np.array([best.score for (best,) in decoder.translate_all(sentences)]) - theirs
            seconds = time.process_time() - began
            gain = f"{gains.mean():+.4f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.4f}"
            print(f"{name}, {first_pops} pops and then {pops}: {gain} in {seconds:.2f} CPU s", flush=True)
