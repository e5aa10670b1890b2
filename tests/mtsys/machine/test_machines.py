"""Containers' limits, and the file systems and processors of clusters."""

import errno
import math
import subprocess
import sys
import threading

import pytest

from decoder.errors import UserError
from decoder.kernel import cache
from mtsys.machine import limits, lock, workers
from mtsys.machine.resources import memory_here
from mtsys.pipeline.run_folder import exclusive

VERSION_2 = "30 20 0:26 {root} {at} rw shared:4 - cgroup2 cgroup2 rw"
VERSION_1 = "31 20 0:27 / {at}/m rw - cgroup cgroup rw,memory\n32 20 0:28 / {at}/c rw - cgroup cgroup rw,cpu,cpuacct"


@pytest.mark.parametrize(
    ("groups", "mounts", "settings", "memory"),
    [
        (
            "0::/slurm/job/step",
            VERSION_2.replace("{root}", "/"),
            {"slurm/memory.max": 9000, "slurm/job/memory.max": 5000, "slurm/job/step/memory.max": "max"}
            | {"other/memory.max": 1},
            5000,
        ),
        ("0::/pod/a", VERSION_2.replace("{root}", "/pod"), {"a/memory.max": 700}, 700),
        (
            "4:memory:/job/a\n3:cpu,cpuacct:/job",
            VERSION_1,
            {"m/job/memory.limit_in_bytes": 800, "m/memory.limit_in_bytes": -1, "c/job/memory.limit_in_bytes": 1},
            800,
        ),
        ("", "", {}, math.inf),
    ],
)
def test_the_tightest_limit_around_the_process_holds(tmp_path, monkeypatch, groups, mounts, settings, memory):
    for name, value in (settings | {"cgroup": groups, "mountinfo": mounts.format(at=tmp_path)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n".lstrip())
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    assert limits.memory_limit() == memory and memory_here() <= memory


DYING_RUN = """
import errno, fcntl, os, pathlib, sys
from mtsys.machine import lock
def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock, lock._LEASE_SECONDS = flock, 1.0
held = lock.hold(pathlib.Path(sys.argv[1]), wait=False)
os._exit(0)
"""


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_flock_a_live_run_keeps_its_folder_and_a_dead_one_does_not(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no flock")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 1.0)
    subprocess.run([sys.executable, "-c", DYING_RUN, tmp_path / ".lock"], check=True)
    lease = tmp_path / ".lock.lease"
    lease.write_text(lease.read_text().replace("host=", "host=another-"))
    refusals = []

    def second_run():
        with pytest.raises(UserError, match="busy") as refusal, exclusive(tmp_path):
            pass
        refusals.append(refusal)

    with exclusive(tmp_path):
        (thread := threading.Thread(target=second_run)).start()
        thread.join()
    assert refusals and not lease.exists()


def test_the_memory_is_known_with_no_control_groups_and_no_sysconf(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.delattr("os.sysconf_names", raising=False)
    assert 1e8 < memory_here() < math.inf


def test_what_another_machine_wrote_is_waited_for(tmp_path, monkeypatch):
    threading.Timer(0.1, (tmp_path / "late").mkdir).start()
    assert workers.awaited(tmp_path / "late").is_dir()
    monkeypatch.setattr(workers, "_VISIBLE_WITHIN", 0)
    with pytest.raises(UserError, match="cannot see .*never"):
        workers.awaited(tmp_path / "never")


def test_compiled_code_is_kept_apart_for_each_kind_of_processor(monkeypatch):
    folder_of, codegen = cache.folder_of.__wrapped__, cache.cpu_target.target_context.codegen()
    here = folder_of("decoder.kernel.jit")
    monkeypatch.setattr(codegen, "_tm_features", "+another")
    assert folder_of("decoder.kernel.jit") != here
