"""A lock on a file that no dead process can keep."""

import errno
import logging
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import filelock

log = logging.getLogger(__name__)

_LEASE_SECONDS = 30.0
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}


def hold(path: Path, wait: bool) -> AbstractContextManager[object]:
    """Take the lock. Raise TimeoutError if a live process has it, and `wait` is false.

    The system frees its own locks when a process dies. Some clusters' file systems have none, and there the holder
    keeps renewing a lease, which is taken over once it has been seen to lapse.
    """
    try:
        if filelock.FileLock is not filelock.SoftFileLock:
            return filelock.FileLock(path, fallback_to_soft=False).acquire(timeout=-1 if wait else 0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    lease = filelock.SoftFileLease(path.with_name(f"{path.name}.lease"), lease_duration=_LEASE_SECONDS)
    with suppress(TimeoutError):
        return lease.acquire(timeout=0)
    log.info("%s is locked. Watching for up to a minute whether its holder is alive.", path.parent)
    return lease.acquire(timeout=-1 if wait else 2 * _LEASE_SECONDS)
