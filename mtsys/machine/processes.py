"""Worker processes, for work that holds the interpreter's lock. Each runs this module, and takes one call at a time.

They are not those of `multiprocessing`, which either forks our threads' locks or runs the user's script again. Nor are
they joblib's, which outlive a parent that is killed. Calls go to a worker's standard input as pickles. Its standard
output brings back log records, and then what the call raised, or None.
"""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from logging.handlers import QueueHandler
from queue import Empty, SimpleQueue
from typing import IO, Any

from decoder.errors import UserError
from mtsys.machine.progress import bar, hide_bars


class Processes:
    """Starts workers as they are needed. Closing it ends them at once, whatever they are doing."""

    def __init__(self, most: int) -> None:
        self._listeners = ThreadPoolExecutor(most)
        self._idle = SimpleQueue[subprocess.Popen[bytes]]()
        self._started: list[subprocess.Popen[bytes]] = []

    def submit(self, title: str, call: Callable[[], object]) -> Future[None]:
        """Make the call in a worker. What it logs is logged here, after the title."""
        try:
            process = self._idle.get_nowait()
        except Empty:
            command = [sys.executable, "-P", "-m", __name__]
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
            self._started.append(process)
        return self._listeners.submit(self._converse, process, title, call)

    def _converse(self, process: subprocess.Popen[bytes], title: str, call: Callable[[], object]) -> None:
        assert process.stdin and process.stdout
        try:
            with bar(title):
                _send(call, process.stdin)
                while isinstance(answer := pickle.load(process.stdout), logging.LogRecord):
                    logging.getLogger(answer.name).log(answer.levelno, "%s: %s", title, answer.msg)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise UserError(f"{title}: its process has stopped, perhaps for want of memory. Try --jobs 1.") from None
        self._idle.put(process)
        if answer:
            raise answer

    def close(self) -> None:
        for process in self._started:
            process.kill()
        self._listeners.shutdown()
        for process in self._started:
            with suppress(OSError):  # a call may have been half sent
                process.communicate()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe, protocol=4)  # with which arrays arrive writable, as kernels have been compiled for
    pipe.flush()


class _ToParent(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        pipe: Any = self.queue
        _send(record, pipe)


def _listen(calls: SimpleQueue[Callable[[], object]]) -> None:
    """Pass on the calls, and end this process as soon as its parent is gone."""
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        pass
    except Exception:
        traceback.print_exc()
    os._exit(1)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this process
    gc.set_threshold(200_000)  # as the command does
    answers: Any = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that is printed may pass for an answer
    hide_bars()
    for package in ("decoder", "mtsys"):
        logging.getLogger(package).addHandler(_ToParent(answers))
        logging.getLogger(package).setLevel(logging.INFO)
    calls = SimpleQueue[Callable[[], object]]()
    threading.Thread(target=_listen, args=[calls], daemon=True).start()
    while True:
        try:
            calls.get()()
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            _send(error, answers)
        else:
            _send(None, answers)


if __name__ == "__main__":
    _serve()
