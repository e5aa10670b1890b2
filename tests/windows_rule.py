"""Windows' rule, on Linux: a file that is open or mapped cannot be renamed, removed or replaced, nor can its folder."""

import os
import shutil
import traceback
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

_DESCRIPTORS = Path("/proc/self/fd")  # Python keeps one for each mapping


def open_files():
    """A nameless temporary file counts, since on Windows it keeps its name until it is closed."""
    for descriptor in os.listdir(_DESCRIPTORS) if _DESCRIPTORS.is_dir() else ():  # noqa: PTH208
        with suppress(OSError):
            yield os.readlink(f"{_DESCRIPTORS}/{descriptor}").removesuffix(" (deleted)")  # noqa: PTH115


@contextmanager
def windows_rule():
    """Fails at the end if Windows would have refused anything, even where the code ignores errors."""
    refused = []

    def watched(function, paths):
        def call(*arguments, **options):
            for path in [] if options.get("dir_fd") else map(os.path.realpath, arguments[:paths]):
                if held := [name for name in open_files() if f"{name}/".startswith(f"{path}/")]:
                    callers = [f"{Path(each.filename).name}:{each.lineno}" for each in traceback.extract_stack()[-7:-1]]
                    refused.append(f"{function.__name__} {path}, with {held[0]} open, at {' '.join(callers)}")
            return function(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in ((os, "rename"), (os, "replace"), (os, "unlink"), (shutil, "rmtree"), (np, "save")):
            patch.setattr(module, name, watched(getattr(module, name), 2 if name in ("rename", "replace") else 1))
        yield
    assert not refused, "\n".join(["Windows would refuse:", *refused])
