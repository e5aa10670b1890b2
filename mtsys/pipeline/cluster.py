"""Runs steps on a Dask cluster."""

import asyncio
import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING

from decoder.errors import UserError
from mtsys.machine.workers import Workers, awaited, receive, send
from mtsys.pipeline.runner import build
from mtsys.pipeline.step import Step, in_order

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


def _is_news(record: logging.LogRecord) -> bool:
    """Tell whether to show a record of Dask's log.

    Dask logs a needless traceback when a client is closed while it tries to reach a lost scheduler.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def connect(address: str) -> "Client":
    """Connect to the Dask scheduler at this address."""
    try:
        import distributed
    except ImportError:
        raise UserError('--scheduler needs Dask. In the mtsys folder, run: pip install ".[cluster]"') from None
    logging.getLogger("distributed.client").addFilter(_is_news)
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.") from None


def _run_step(steps: Path, key: str, workers: Workers, *_needs: None) -> None:
    waiting = receive(steps)
    for need in in_order(waiting[key].needs):
        if need.key in waiting:
            awaited(need.folder)
    build(waiting[key], workers)


def _results(client: "Client", steps: Mapping[str, Step], workers: Workers) -> Iterator[Step]:
    """Submit the steps to the cluster, and yield each when it is finished."""
    import distributed

    with workers.scratch() as folder:
        sent = send(steps, folder)
        futures: dict[str, Future] = {}
        for key, step in steps.items():
            needs = [futures[other.key] for other in in_order(step.needs) if other.key in futures]
            futures[key] = client.submit(_run_step, sent, key, workers, *needs, key=f"{step.kind}-{key}{folder.name}")
        step_of = {future.key: steps[key] for key, future in futures.items()}
        for future in distributed.as_completed(list(futures.values()), loop=client.loop):
            try:
                future.result()
            except distributed.KilledWorker:
                problem = f"{step_of[future.key].place.title}: every worker that tried this step died"
                raise UserError(f"{problem}. Give the workers more memory, and run the command again.") from None
            yield step_of[future.key]


def build_on_cluster(client: "Client", steps: Sequence[Step], workers: Workers) -> Generator[Step, None, None]:
    """Yield each step when it is finished. If a worker dies, Dask starts its step elsewhere, and that resumes."""
    from distributed.comm import CommClosedError

    waiting = {step.key: step for step in steps}
    address = client.scheduler.address
    try:
        if waiting and not client.nthreads():
            log.info("Waiting for a worker to join the scheduler.")
        for step in _results(client, waiting, workers):
            awaited(step.folder)
            yield step
    except Exception as error:  # what a lost connection raises depends on when it is lost
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        remedy = "Finished steps are kept. Run the command again to resume, with a scheduler or without"
        raise UserError(f"The Dask scheduler at {address} has gone away. {remedy}.") from None
