"""The private folder that holds a run's sockets, by which live taps also find the run."""

import json
import os
import re
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .hosts import Site
from .keys import Keys, load_keys

CONTROL = "control"
_TCP_CONTROL = "control.json"
# The whole path of a socket must fit in about 100 bytes.
_LONGEST_PARENT = 56


def is_posix() -> bool:
    """Whether a run can fork, and use ipc:// sockets. Otherwise it spawns, and uses TCP."""
    return hasattr(os, "fork")


@contextmanager
def run_folder() -> Iterator[Path]:
    """A new folder that only this account can enter, removed afterwards."""
    for pid, stale in _folders():
        # A run in one process that is killed leaves its folder behind.
        began = (stale / CONTROL).exists() or (stale / _TCP_CONTROL).exists()
        if began and not _answers(stale) and not _exists(pid):
            shutil.rmtree(stale, ignore_errors=True)
    folder = Path(tempfile.mkdtemp(prefix=f"idlewave-run-{os.getpid()}-", dir=_parent()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def announce(folder: Path, site: Site) -> None:
    """Tell live taps of a control channel that is on TCP, and not a socket in the folder."""
    draft = folder / "draft"
    draft.write_text(json.dumps({"address": site.launcher, "keys": str(site.keys.path)}))
    draft.replace(folder / _TCP_CONTROL)


def find_run(pid: int | None) -> tuple[int, str, Keys | None]:
    """This account's only run, or that of a launcher: its pid, its control address and any keys."""
    runs = {launcher: folder for launcher, folder in _folders() if _answers(folder)}
    pids = ", ".join(map(str, sorted(runs)))
    if not runs:
        raise InputError("no run is going on this machine. Start one: idlewave run --uses 0")
    if pid is None and len(runs) > 1:
        raise InputError(f"several runs are going. Choose one with --run, from the pids {pids}")
    if pid is not None and pid not in runs:
        raise InputError(f"no run has the pid {pid}. Those going are {pids}")
    pid = pid or next(iter(runs))
    folder = runs[pid]
    if announced := _announced(folder):
        return pid, announced["address"], load_keys(announced["keys"])
    return pid, f"ipc://{folder / CONTROL}", None


def _parent() -> Path:
    parent = Path(tempfile.gettempdir())
    return Path("/tmp") if is_posix() and len(bytes(parent)) > _LONGEST_PARENT else parent


def _folders() -> Iterator[tuple[int, Path]]:
    for folder in _parent().glob("idlewave-run-*"):
        with suppress(FileNotFoundError):
            name = re.fullmatch(r"idlewave-run-(\d{1,9})-\w{8}", folder.name)
            # Without user ids, as on Windows, the temporary folder is the account's own.
            if name and (not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()):
                yield int(name[1]), folder


def _announced(folder: Path) -> dict[str, str]:
    with suppress(OSError):
        return dict(json.loads((folder / _TCP_CONTROL).read_text()))
    return {}


def _answers(folder: Path) -> bool:
    with suppress(OSError):
        if announced := _announced(folder):
            host, port = announced["address"].removeprefix("tcp://").split(":")
            socket.create_connection((host, int(port)), timeout=1).close()
            return True
        if sys.platform != "win32" and is_posix():
            with socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(1)
                probe.connect(str(folder / CONTROL))
                return True
    return False


def _exists(pid: int) -> bool:
    import psutil

    return bool(psutil.pid_exists(pid))
