"""Where work runs: on this machine's threads, or on a Dask cluster whose workers share a file system with it."""

import pickle
import socket
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from decoder.errors import UserError
from decoder.io.files import PARTIAL
from decoder.kernel.threads import ordered_map

Item = TypeVar("Item")
Result = TypeVar("Result")

_VISIBLE_WITHIN = 90.0  # seconds
_POLL = 0.2  # seconds


@dataclass(frozen=True)
class Workers:
    """The threads or the cluster that a step may use."""

    jobs: int = 1  # threads; on a cluster, those of each task
    folder: Path | None = None  # for scratch files; with none, everything stays in memory
    on_cluster: bool = False

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Apply a function to the items, and yield the results in order.

        On a cluster, a task gets its own copy of the function, and may run twice if a worker dies. A task that writes a
        file or a folder returns its path, so that it can be waited for.
        """
        if not self.on_cluster or len(items) < 2:
            yield from ordered_map(function, items, min(self.jobs, max(len(items), 1)))
            return
        import distributed

        with self.scratch() as folder, distributed.worker_client() as client:
            task = send(function, folder)
            futures = [client.submit(_call, task, pickle.dumps(item), pure=False) for item in items]
            for future in futures:
                result = pickle.loads(future.result())
                yield awaited(result) if isinstance(result, Path) else result

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Yield a folder that is removed afterwards, or else by the next run."""
        with tempfile.TemporaryDirectory(PARTIAL, ".", self.folder, ignore_cleanup_errors=True) as folder:
            yield Path(folder)


ALONE = Workers()


def send(value: Any, folder: Path) -> Path:
    """Pickle a value into a file, and return its path.

    That spares the scheduler large values, and outlives any worker.
    """
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        pickle.dump(value, file)
    return Path(file.name)


def awaited(path: Path) -> Any:
    """Return the path, once it shows here. NFS may hide a new file for a minute, or until its folder is listed."""
    deadline = time.monotonic() + _VISIBLE_WITHIN
    while not path.exists():
        if time.monotonic() > deadline:
            problem = f"{socket.gethostname()} cannot see {path}, which another machine wrote"
            raise UserError(f"{problem}. Put --out on a file system that all the workers share.")
        for folder in reversed(path.parents[:3]):
            with suppress(OSError):
                list(folder.iterdir())
        time.sleep(_POLL)
    return path


def receive(path: Path) -> Any:
    """Load a value that `send` has written."""
    with awaited(path).open("rb") as file:
        return pickle.load(file)


def _call(task: Path, item: bytes) -> bytes:
    # Bytes, because Dask would hand over arrays read-only, which are another type to the kernels.
    return pickle.dumps(receive(task)(pickle.loads(item)))
