import copy
import os
import pickle

import numpy as np
import pytest

from decoder.errors import Damaged, UserError
from decoder.io import files, manifest
from decoder.io.files import Format, seal
from decoder.io.manifest import Checksum, faults_in
from decoder.lm.load import NoKenlm

THING = Format("thing", 1)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """As if its files were large, and written long ago."""
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "notes")
    monkeypatch.setattr(manifest, "_WORTH_A_NOTE", 0)
    monkeypatch.setattr(manifest, "_CLOCK_TICK", -(10**9))
    THING.save(tmp_path / "thing", {"numbers": np.arange(9)})
    return tmp_path / "thing"


def test_an_unchanged_file_is_read_once_even_by_a_later_process(stored, monkeypatch):
    read, checksum_of = [], Checksum.of
    monkeypatch.setattr(Checksum, "of", lambda path: read.append(path.name) or checksum_of(path))
    for _ in range(3):
        monkeypatch.setattr(manifest, "_passed", set())
        THING.load(stored)
    assert read == ["thing.json", "numbers.npy"]
    assert not list(faults_in(stored, afresh=True)) and len(read) == 4


@pytest.mark.skipif(os.name == "nt", reason="Python reports no other time of change there")
def test_a_change_that_keeps_the_size_and_the_date_is_noticed(stored):
    path = stored / "numbers.npy"
    THING.load(stored)
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        path.write_bytes(path.read_bytes()[:-1] + b"x")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(Damaged, match="numbers.npy"):
        THING.load(stored)


def test_a_file_that_was_just_written_is_not_taken_for_unchanged(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "_CLOCK_TICK", 10**12)
    THING.load(stored)
    assert not (tmp_path / "notes").exists()


def test_saving_again_can_be_interrupted(stored, monkeypatch):
    write_json = files.write_json
    monkeypatch.setattr(files, "write_json", lambda *arguments: (write_json(*arguments), 1 / 0))
    with pytest.raises(ZeroDivisionError):
        THING.save(stored, {"weight": 2})
    assert THING.load(stored) == {"weight": 2}


def test_a_missing_folder_is_a_fault_and_a_file_managers_files_are_not(stored):
    (stored / "inner").mkdir()
    (stored / ".DS_Store").touch()
    seal(stored)
    (stored / "inner").rmdir()
    (stored / ".DS_Store").unlink()
    assert [fault.path for fault in faults_in(stored)] == [stored / "inner"]


@pytest.mark.parametrize("error", [UserError("wrong"), NoKenlm("it is absent"), Damaged("file", "it is missing")])
def test_errors_cross_between_processes(error):
    for other in (pickle.loads(pickle.dumps(error)), copy.deepcopy(error)):
        assert (type(other), str(other), vars(other)) == (type(error), str(error), vars(error))
