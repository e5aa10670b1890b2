"""Parsing on several cores. spaCy holds the interpreter's lock, so each core gets a process that runs this module.

They are not those of `multiprocessing`, which either forks our threads' locks or runs the user's script again.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stdout
from typing import IO

from decoder.errors import UserError
from mtsys.corpus.text import Sentences
from mtsys.machine.progress import track
from mtsys.trees.dependencies import batches_of, load_parser, parse_batch

_LEAST_SENTENCES = 2000  # for a process to repay loading the model
_MOST_PROCESSES = 8  # each holds a copy of the model


def useful_processes(sentences: int, jobs: int) -> int:
    return max(min(jobs, _MOST_PROCESSES, sentences // _LEAST_SENTENCES), 1)


def _start(parser: str, batches: list[Sentences], cleanup: ExitStack) -> IO[bytes]:
    """Start a process on some batches, and return its output, which has a line of JSON for each."""
    with tempfile.TemporaryFile() as work:
        work.writelines(json.dumps(batch).encode() + b"\n" for batch in batches)
        work.seek(0)
        command = [sys.executable, "-P", "-m", __name__, parser]
        environment = {"PYTHONPATH": os.pathsep.join(sys.path)}
        process = subprocess.Popen(command, stdin=work, stdout=subprocess.PIPE, env=os.environ | environment)
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    assert process.stdout
    return process.stdout


def parse_in_processes(parser: str, sentences: Sentences, processes: int) -> Iterator[str]:
    """Yield the trees that `parse_sentences` would, with its batches dealt out to the processes in turn."""
    batches = batches_of(sentences)
    with ExitStack() as cleanup:
        outputs = [_start(parser, batches[first::processes], cleanup) for first in range(processes)]
        for number in track(range(len(batches)), "Parsing", len(batches)):
            line = outputs[number % processes].readline()
            if not line.endswith(b"\n"):
                raise UserError("A process that was parsing has stopped, perhaps for want of memory. Try --jobs 1.")
            yield from json.loads(line)


def _serve(name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this process
    with redirect_stdout(sys.stderr):  # nothing that a model prints may pass for a tree
        parser = load_parser(name)
        for line in sys.stdin:
            print(json.dumps(parse_batch(parser, json.loads(line))), file=sys.__stdout__, flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
