import errno
import os

import pytest

from adiabat.errors import InputError
from adiabat.files.atomic import write_atomically


def test_makes_folders_and_replaces(tmp_path):
    path = tmp_path / "out" / "result.txt"
    write_atomically(path, b"old")
    path.chmod(0o640)
    write_atomically(path, "95 °C\n")
    assert path.read_bytes() == "95 °C\n".encode()
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(path.parent.iterdir()) == [path]


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "result.txt"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writes_through_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "target").read_text() == "new"


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_atomically(tmp_path, "text")
