"""How other threads reach a launcher that is waiting on its sockets."""

import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress


class Mailbox:
    """Jobs for the launcher's thread.

    Attributes:
        news: a file descriptor that is readable when there is mail.
    """

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)
        self._jobs: deque[Callable[[], None]] = deque()
        self.news = self._reader.fileno()

    def post(self, job: Callable[[], None] | None = None) -> None:
        """With no job, it only wakes the blocks."""
        if job:
            self._jobs.append(job)
        with suppress(OSError):  # It is full, and so readable already; or the run is over.
            self._writer.send(b"!")

    def open(self) -> bool:
        """Do the jobs. Returns whether there was any mail."""
        try:
            self._reader.recv(1 << 12)
        except BlockingIOError:
            return False
        while self._jobs:
            self._jobs.popleft()()
        return True

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
