"""The launcher's end of the control channel: who has joined, who is alive and who is done."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import zmq

from ..errors import ProtocolError, RunError
from ..transport import wire
from ..transport.network import Socket, pending
from ..transport.stopwatch import Stopwatch
from .control import HEARTBEAT_SECONDS

log = logging.getLogger("idlewave")


@dataclass
class Member:
    """A process that has said hello."""

    role: str
    identity: bytes
    pid: int
    inbox: str
    monitor: str | None
    features: list[str]
    heard: float
    done: bool = False


class Roster:
    """The processes of a run, as the launcher knows them.

    Args:
        socket: the control channel.
        roles: the processes to expect, each with the features of the wire format that it needs.
        shared_settings: the settings that a process must share, if it states them.

    Attributes:
        started: the run is under way, so that nobody can join or leave.
        results: the done messages.
        finished: the watched blocks that members have said are finished.
        pauses: each role's answer to the last `pause`.
        requests: what live taps have asked, with who they are.
    """

    def __init__(
        self, socket: Socket, roles: Mapping[str, set[str]], shared_settings: Mapping[str, Any]
    ) -> None:
        self.members: dict[str, Member] = {}
        self.results: list[wire.Header] = []
        self.finished: set[str] = set()
        self.pauses: dict[str, wire.Header] = {}
        self.requests: list[tuple[bytes, wire.Header]] = []
        self.started = False
        self._socket = socket
        self._socket.router_mandatory = True
        self._roles = roles
        self._shared_settings = wire.as_sent(shared_settings)
        self._watch = Stopwatch()
        self._checked_at = 0.0

    @property
    def missing(self) -> list[str]:
        return [role for role in self._roles if role not in self.members]

    @property
    def done(self) -> bool:
        return not self.missing and all(member.done for member in self.members.values())

    def tell(self, role: str, kind: str, **fields: Any) -> bool:
        """Send a message to a member. Returns whether it is still connected."""
        return self.send(self.members[role].identity, kind, **fields)

    def tell_all(self, kind: str, **fields: Any) -> list[str]:
        """Send a message to every member. Returns those that are no longer connected."""
        return [role for role in self.members if not self.tell(role, kind, **fields)]

    def listen(self, seconds: float = 0) -> None:
        """Take in messages, now and for this long. Raises the first failure that one reports."""
        deadline = time.monotonic() + seconds
        while pending(self._socket) or (
            seconds and self._socket.poll(max(0, int(1000 * (deadline - time.monotonic()))))
        ):
            identity, part, *_ = self._socket.recv_multipart()
            sender = next((m for m in self.members.values() if m.identity == identity), None)
            try:
                self._handle(identity, sender, wire.decode(part))
            except ProtocolError as error:
                if sender:
                    text = f"process {sender.role} sent a bad message: {error}"
                    raise RunError(text, sender.role) from None
                log.warning("A node was turned away: %s", error)
                self.send(identity, "refused", text=str(error))

    def wait(self) -> None:
        """Wait for a message, but no longer than for a heartbeat."""
        self._socket.poll(int(1000 * HEARTBEAT_SECONDS))

    def check_connections(self) -> None:
        """Notice members that have disconnected. Before the start, their roles are free again."""
        if self._watch.read() < self._checked_at + HEARTBEAT_SECONDS:
            return
        self._checked_at = self._watch.read()
        for role in self.tell_all("heartbeat"):
            self.listen()  # Its `failed` message, if it sent one, is the better error.
            if self.started:
                raise RunError(f"process {role} is lost: it died, or its connection broke", role)
            del self.members[role]

    def silences(self) -> dict[str, float]:
        """For each role, the seconds since it was last heard, or since the launcher began."""
        now = self._watch.read()
        return dict.fromkeys(self.missing, now) | {
            r: now - m.heard for r, m in self.members.items()
        }

    def send(self, identity: bytes, kind: str, **fields: Any) -> bool:
        try:
            self._socket.send_multipart([identity, wire.encode(kind, **fields)])
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def _handle(self, identity: bytes, sender: Member | None, header: wire.Header) -> None:
        kind = header["kind"]
        if sender:
            sender.heard = self._watch.read()
        if kind == "hello":
            self._admit(identity, header)
        elif kind in ("describe", "set"):
            self.requests.append((identity, header))
        elif kind == "finished" and sender:
            self.finished.update(header["blocks"])
        elif kind == "paused" and sender:
            self.pauses[sender.role] = header
        elif kind == "failed" and (sender or header["role"] in self.missing):
            raise RunError(header["text"], header["role"], header["traceback"])
        elif kind == "log" and sender:
            log.log(header["level"], "%s", header["text"])
        elif kind == "done" and sender:
            sender.done = True
            self.results.append(header)

    def _admit(self, identity: bytes, hello: wire.Header) -> None:
        role = hello["role"]
        for name, theirs in hello.get("settings", {}).items():
            if theirs != (ours := self._shared_settings.get(name)):
                raise ProtocolError(f"{role} has {name} = {theirs!r}, but the run has {ours!r}")
        if role not in self._roles:
            raise ProtocolError(f"the run has no role {role}; it has {', '.join(self._roles)}")
        features = hello.get("features", [])
        if lacking := sorted(name for name in self._roles[role] if name not in features):
            raise ProtocolError(
                f"{role} must support {' and '.join(lacking)} in this run, but does not announce "
                "that in its hello: upgrade it"
            )
        if self.started:
            raise ProtocolError(
                f"the run is under way, and {role} is taken. A node cannot join or rejoin it: "
                "start all of them again"
            )
        if role in self.members and self.tell(role, "heartbeat"):
            raise ProtocolError(f"{role} is taken, by the node at {self.members[role].inbox}")
        now = self._watch.read()
        self.members[role] = Member(
            role, identity, hello["pid"], hello["inbox"], hello.get("monitor"), features, now
        )
