"""Shortens the first translation on a machine, by compiling on two cores. No result depends on it."""

import logging
from contextlib import closing

from decoder.decode import Decoder
from decoder.search.parse import is_compiled


def _rehearse_quietly() -> None:
    from decoder.search.rehearsal import rehearse

    logging.disable()  # the first process has said that it is compiling
    rehearse()


def compile_side_by_side(decoder: Decoder, jobs: int) -> None:
    """Compile the search if that is still to do, while a second process puts the kernels after it into the cache."""
    if jobs == 1 or is_compiled():
        return
    from mtsys.machine.processes import Processes

    with closing(Processes(1)) as processes:
        processes.submit("Compiling", _rehearse_quietly)
        decoder.translate(["-"])
