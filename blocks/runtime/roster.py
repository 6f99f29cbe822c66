"""The launcher's end of the control channel: who has joined, who is alive and who is done."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from . import wire
from .errors import ProtocolError, RunError
from .network import Socket

log = logging.getLogger("idlewave")

# A longer gap between two looks means that the launcher itself was busy or suspended.
_LONGEST_TICK = 0.25


@dataclass
class Member:
    """A process that has said hello."""

    role: str
    identity: bytes
    pid: int
    inbox: str
    monitor: str | None
    done: bool = False


class Roster:
    """The processes of a run, as the launcher knows them.

    Args:
        socket: the control channel.
        roles: the processes to expect.
        timeout: the seconds of silence after which a process counts as frozen.
    """

    def __init__(self, socket: Socket, roles: Iterable[str], timeout: float) -> None:
        self.members: dict[str, Member] = {}
        self.accounts: list[wire.Header] = []
        self._curious: set[bytes] = set()
        self._socket = socket
        self._timeout = timeout
        self._silence = dict.fromkeys(roles, 0.0)
        self._identities: dict[bytes, Member] = {}
        self._looked = time.monotonic()

    @property
    def missing(self) -> list[str]:
        return [role for role in self._silence if role not in self.members]

    @property
    def done(self) -> bool:
        return not self.missing and all(member.done for member in self.members.values())

    def tell_all(self, kind: str, **fields: Any) -> None:
        for member in self.members.values():
            self._socket.send_multipart([member.identity, wire.encode(kind, **fields)])

    def answer_taps(self, describe: Callable[[], dict[str, Any]]) -> None:
        """Send a description of the run to each live tap that has asked for one."""
        while self._curious:
            self._socket.send_multipart(
                [self._curious.pop(), wire.encode("description", **describe())]
            )

    def listen(self, seconds: float = 0) -> None:
        """Take in messages, now and for this long. Raises the first failure that one reports."""
        deadline = time.monotonic() + seconds
        while self._socket.poll(max(0, int(1000 * (deadline - time.monotonic())))):
            identity, part, *_ = self._socket.recv_multipart()
            try:
                self._hear(identity, wire.decode(part))
            except ProtocolError as error:
                self._socket.send_multipart([identity, wire.encode("refused", text=str(error))])

    def check_pulse(self) -> None:
        now = time.monotonic()
        tick, self._looked = min(now - self._looked, _LONGEST_TICK), now
        for role in self._silence:
            self._silence[role] += tick
            if self._silence[role] > self._timeout:
                raise RunError(
                    f"process {role} is frozen: no sign of life for {self._timeout:g} s", role
                )

    def _hear(self, identity: bytes, header: wire.Header) -> None:
        kind = header["kind"]
        if kind == "hello":
            self._admit(identity, header)
        member = self._identities.get(identity)
        if kind == "failed":
            role = member.role if member else str(header.get("role"))
            raise RunError(header["text"], role, header["traceback"])
        if kind == "describe":
            self._curious.add(identity)
        if kind == "log":
            log.log(header["level"], "%s", header["text"])
        if member is None:
            return
        self._silence[member.role] = 0
        if kind == "done":
            member.done = True
            self.accounts.append(header)

    def _admit(self, identity: bytes, hello: wire.Header) -> None:
        role = hello["role"]
        if role not in self.missing:
            raise ProtocolError(f"the run has no free role {role}")
        member = Member(role, identity, hello["pid"], hello["inbox"], hello.get("monitor"))
        self.members[role] = self._identities[identity] = member
