"""The private folder that holds a run's sockets, by which live taps also find the run."""

import os
import re
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

CONTROL = "control"
# The whole path of a socket must fit in about 100 bytes.
_LONGEST_PARENT = 56


@contextmanager
def run_folder() -> Iterator[Path]:
    """A new folder that only this account can enter, removed afterwards."""
    for pid, stale in _folders():
        # A killed run with no fork server leaves its folder behind.
        if not _exists(pid) and (stale / CONTROL).is_socket() and not _answers(stale):
            shutil.rmtree(stale, ignore_errors=True)
    folder = Path(tempfile.mkdtemp(prefix=f"idlewave-run-{os.getpid()}-", dir=_parent()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def find_run(pid: int | None) -> str:
    """The control address of this account's only run, or of the one with that launcher."""
    runs = {launcher: folder for launcher, folder in _folders() if _answers(folder)}
    pids = ", ".join(map(str, sorted(runs)))
    if not runs:
        raise InputError("no run is going on this machine. Start one: idlewave run --uses 0")
    if pid is None and len(runs) > 1:
        raise InputError(f"several runs are going. Choose one with --run, from the pids {pids}")
    if pid is not None and pid not in runs:
        raise InputError(f"no run has the pid {pid}. Those going are {pids}")
    return f"ipc://{runs[pid or next(iter(runs))] / CONTROL}"


def _parent() -> Path:
    parent = Path(tempfile.gettempdir())
    return parent if len(bytes(parent)) <= _LONGEST_PARENT else Path("/tmp")


def _folders() -> Iterator[tuple[int, Path]]:
    for folder in _parent().glob("idlewave-run-*"):
        with suppress(FileNotFoundError):
            name = re.fullmatch(r"idlewave-run-(\d{1,9})-\w{8}", folder.name)
            if name and folder.lstat().st_uid == os.getuid():
                yield int(name[1]), folder


def _answers(folder: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        return probe.connect_ex(str(folder / CONTROL)) == 0


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
