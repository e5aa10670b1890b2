"""How long each peer takes: timed here if its program was given, and otherwise from the record."""

from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

from bench import Bench, Figures

PIALIGN_PAIRS = 2000
PEER_POP_LIMIT = 200
SEARCH = "Search, CPU s"
WHOLE = "The whole command, CPU s"


def _decoding(bench: Bench, *command: object) -> Figures:
    """Time a decoder's whole command, and its search, which is that less the time for no input."""
    whole = bench.measure(*command, stdin=bench.reference / "input.ja").cpu
    return {SEARCH: whole - bench.measure(*command).cpu, WHOLE: whole}


def cdec_command(bench: Bench, program: Path, folder: Path | None = None, lm: Path | None = None) -> list[object]:
    """Return the command for a folder's grammar and weights, which by default are cdec's own."""
    hiero = folder or bench.reference / "hiero"
    lines = ["formalism=scfg", f"grammar={hiero / 'grammar.gz'}", "add_pass_through_rules=true"]
    lines += ["scfg_max_span_limit=15", f"cubepruning_pop_limit={PEER_POP_LIMIT}", "feature_function=WordPenalty"]
    lines += [f"feature_function=KLanguageModel {lm or bench.reference / 'tanaka.5gram.arpa.gz'}"]
    (ini := bench.scratch / "cdec.ini").write_text("\n".join(lines))
    return [program, "-c", ini, "-w", hiero / "weights"]


def _cdec(bench: Bench, program: Path) -> Figures:
    return _decoding(bench, *cdec_command(bench, program))


def _moses(bench: Bench, program: Path) -> Figures:
    with chdir(bench.reference / "moses"):  # its paths are relative to the working folder
        return _decoding(bench, program, "-f", "moses.ini", "-threads", 1)


DECODERS = {"cdec": _cdec, "moses": _moses}


def _fast_align(bench: Bench, program: Path) -> float:
    sides = (path.read_bytes().splitlines() for path in bench.files("tanaka")[:2])
    (pairs := bench.scratch / "pairs").write_bytes(b"".join(b"%s ||| %s\n" % pair for pair in zip(*sides, strict=True)))
    command = program, "-i", pairs, "-d", "-o", "-v"
    return sum(bench.measure(*command, *reverse, OMP_NUM_THREADS="1").cpu for reverse in ([], ["-r"]))


def _eflomal(bench: Bench, program: Path) -> float:
    source, target, *_ = bench.files("tanaka")
    outputs = "-f", bench.scratch / "forward", "-r", bench.scratch / "reverse", "--overwrite"
    return bench.measure(program, "-s", source, "-t", target, *outputs, OMP_NUM_THREADS="1").cpu


def _lmplz(bench: Bench, program: Path) -> float:
    return bench.measure(program, "-o", 5, "-S", "1G", "-T", bench.scratch, stdin=bench.files("tanaka").target).cpu


def _pialign(bench: Bench, program: Path) -> float:
    source, target, *_ = bench.files("tanaka").head(PIALIGN_PAIRS, bench.scratch)
    return bench.measure(program, "-burnin", 4, "-samps", 1, source, target, bench.scratch / "pialign.").cpu / 5


class Peer(NamedTuple):
    recorded: float  # CPU seconds
    time: Callable[[Bench, Path], float]


PEERS = {
    "fast_align": Peer(18, _fast_align),  # Tanaka, in both directions
    "eflomal": Peer(27, _eflomal),
    "lmplz": Peer(0.9, _lmplz),
    "pialign": Peer(PIALIGN_PAIRS / 750, _pialign),  # an iteration
}


def seconds_of(bench: Bench, peer: str) -> float:
    if peer not in bench.programs:
        return PEERS[peer].recorded * bench.scale
    seconds = PEERS[peer].time(bench, bench.programs[peer])
    print(f"{peer}, timed here: {seconds:.2f} CPU s", flush=True)
    return seconds


def report(work: str, seconds: float, **peers: float) -> None:
    """`peers` gives each one's seconds for the same work."""
    print(
        work + "".join(f"; {theirs / seconds:.1f} times the speed of {name}" for name, theirs in peers.items()),
        flush=True,
    )
