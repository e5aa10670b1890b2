"""A seeded fuzzer: damages one file at a time, uses it, and expects a result or a UserError that names the place.

    python tests/fuzz.py released kenlm --seconds 600

A case follows from its reader, the seed and its number, so `--first N --cases 1` repeats it. Set NUMBA_BOUNDSCHECK=1
to catch stray indices that happen not to crash. test_fuzzing.py has a short run.
"""

import argparse
import faulthandler
import json
import logging
import random
import re
import signal
import tempfile
import time
import traceback
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path

from fuzz_targets import READERS, model_targets

from decoder.errors import UserError

MARKUP = [*"()[],;=-#\\|? \t\r\n\xa0\ufeff²", "|||", " ||| ", "9" * 12, "9" * 5000, "nan", "-inf", "1e39", "0", "<s>"]
ODD_VALUES = [None, True, -1, 0, 1, 7, 2**31, 2**64, 0.5, 1e300, float("nan"), "", "x", "a b", "\ud800", [], {}, [[]]]
ODD_WORDS = [bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\x80\x7f", b"\0\0\0\x40", b"\1\0\0\0"]
LONGEST_CASE = 20  # CPU seconds, after which the process ends with a traceback


def truncated(data, draw):
    return data[: draw.randrange(len(data))]


def half_zeroed(data, draw):
    return data[: len(data) // 2].ljust(len(data), b"\0")


def _overwritten(data, start, new):
    return (data[:start] + new + data[start + len(new) :])[: len(data)]


def byte_flipped(data, draw):
    place = draw.randrange(len(data))
    return _overwritten(data, place, bytes([data[place] ^ draw.choice([255, 1 << draw.randrange(8)])]))


def stretch_overwritten(data, draw):
    start, length, other = draw.randrange(len(data)), draw.choice([2, 8, 64, 4096]), draw.randrange(len(data))
    return _overwritten(data, start, draw.choice([bytes(length), draw.randbytes(length), data[other:][:length]]))


def word_replaced(data, draw):
    return _overwritten(data, draw.randrange(len(data)) // 4 * 4, draw.choice(ODD_WORDS))


def tokens_replaced(data, draw):
    """By markup, by parts of the file itself, or by any bytes."""
    pieces = re.findall(rb"\w+|\W", data)
    kinds = [b""], [each.encode() for each in MARKUP], pieces, data.splitlines(keepends=True), [draw.randbytes(2)]
    start = draw.randrange(len(pieces))
    pieces[start : start + draw.choice([0, 1, 1, 1, 2, 5])] = [draw.choice(draw.choice(kinds))]
    return b"".join(pieces)


def value_replaced(data, draw):
    """The file stays valid JSON, if it was."""
    with suppress(ValueError):
        parent, key = (root := [json.loads(data)]), 0
        while isinstance(value := parent[key], dict | list) and value and (parent is root or draw.random() < 0.8):
            parent, key = value, draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if parent is not root and draw.random() < 0.2:
            del parent[key]
        else:
            parent[key] = value * 2 if isinstance(value, list) and draw.random() < 0.5 else draw.choice(ODD_VALUES)
        return json.dumps(root[0]).encode()
    return data


def damaged(path, draw):
    data = path.read_bytes()
    ways = [byte_flipped] * 4 + [stretch_overwritten] * 2 + [truncated, half_zeroed]
    if path.suffix in (".npy", ".bin", ".xlsx"):
        ways += [byte_flipped] * 4 + [word_replaced] * 4
    else:
        ways += [tokens_replaced] * 12 + [value_replaced] * 20 * (path.suffix == ".json")
    for _ in range(draw.choice([1, 1, 1, 2, 3])):
        data = data and draw.choice(ways)(data, draw)
    return data


class Subject:
    """A target's files, in a folder that is sound again after each attempt."""

    def __init__(self, target, folder):
        self.target, self.folder = target, folder
        target.write(folder)
        self.files, self.expected = sorted(folder.glob(target.pattern)), target.use(folder)

    def attempt(self, path, data):
        """Returns whether it was used or refused, and raises on anything else."""
        sound = path.read_bytes()
        path.write_bytes(data)
        try:
            result = self.target.use(self.folder)
        except UserError as error:
            assert str(path if self.target.exact else self.folder) in str(error), error
            return "refused"
        finally:
            path.write_bytes(sound)
        assert not self.target.exact or result == self.expected, f"damage to {path} changed the result"
        return "used"


def subjects_of(targets, scratch):
    return [Subject(target, scratch / str(number)) for number, target in enumerate(targets)]


def run_case(subjects, seed, number):
    draw, subject = random.Random(f"{seed} {number}"), subjects[number % len(subjects)]
    path = draw.choice(subject.files)
    return subject.attempt(path, damaged(path, draw))


def fuzz(targets, scratch, options):
    """Counts the outcomes, and shows each kind of failure once."""
    subjects, outcomes, shown = subjects_of(targets, scratch), Counter(), set()
    began, used = time.monotonic(), time.process_time()
    for number in count(options.first):
        spent = time.process_time() - used
        if spent > options.seconds or time.monotonic() - began > options.wall or outcomes.total() == options.cases:
            break
        (scratch / "case").write_text(str(number))  # a crash leaves this, and the damaged file
        signal.setitimer(signal.ITIMER_PROF, LONGEST_CASE)
        try:
            outcomes[run_case(subjects, options.seed, number)] += 1
        except Exception as error:
            outcomes["FAILED"] += 1
            cause = error.__context__ or error
            if (kind := (type(cause), str(traceback.extract_tb(cause.__traceback__)[-1]))) not in shown:
                shown.add(kind)
                print(f"Case {number}: {traceback.format_exc(limit=-4)[-2000:]}", flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return outcomes, spent


def main():
    import resource

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("readers", nargs="*", default=list(READERS), help=f"{', '.join(READERS)}, or a model's folder")
    parser.add_argument("--seconds", type=float, default=600, help="of CPU time, for each reader")
    parser.add_argument("--wall", type=float, default=float("inf"), help="the most seconds by the clock, for each")
    parser.add_argument("--cases", type=int, help="the most cases, for each")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--megabytes", type=int, default=4000, help="the cap on address space")
    options, failures = parser.parse_args(), 0
    resource.setrlimit(resource.RLIMIT_AS, (options.megabytes << 20,) * 2)
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)
    logging.disable(logging.WARNING)
    for reader in options.readers:
        with tempfile.TemporaryDirectory(prefix="mtsys-fuzz-") as scratch:
            outcomes, spent = fuzz(READERS.get(reader) or model_targets(Path(reader)), Path(scratch), options)
        print(f"{reader}: {outcomes.total():,} cases in {spent:.0f} CPU seconds: {dict(outcomes)}", flush=True)
        failures += outcomes["FAILED"]
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
