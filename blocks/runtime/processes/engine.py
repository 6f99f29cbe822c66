"""One process's part in a run: its blocks and its sockets, driven by one loop."""

from typing import Any

import numpy as np
import zmq

from ..graph.plan import Plan
from ..schedule.scheduler import Scheduler
from ..taps.monitor import Monitor
from ..transport import wire
from ..transport.links import Transport
from ..transport.network import Network, Socket
from ..transport.values import decode_updates

# How often a block that waits for a clock or a device is asked again.
_READY_SECONDS = 0.001


class Engine:
    """What the launcher and every other process have in common.

    Args:
        plan: the process's share of the graph.
        network: where its sockets come from.
        control: a socket, and any file descriptors, whose messages should end a wait.
    """

    def __init__(self, plan: Plan, network: Network, *control: Socket | int) -> None:
        _keep_freed_memory()
        self.scheduler = Scheduler(plan)
        self.transport = Transport(plan, self.scheduler.streams, network)
        self.monitor = Monitor(plan, self.scheduler.streams, network)
        self.connected = self._busy = False
        self._control = control
        self._poller = zmq.Poller()
        for source in (*control, self.monitor.socket):
            self._poller.register(source, zmq.POLLIN)

    @property
    def finished(self) -> bool:
        return self.connected and self.scheduler.finished and self.transport.finished

    def connect(self, start: wire.Header) -> None:
        """Reach the peers. The launcher decides the destinations: only it knows its taps."""
        self.transport.connect(start["inboxes"], start["destinations"])
        self.scheduler.resume(0, decode_updates(start.get("updates", [])))
        self.scheduler.watch(start.get("watch", []))
        self._poller.register(self.transport.inbox, zmq.POLLIN)
        self.connected = self._busy = True

    def obey(self, order: wire.Header) -> dict[str, Any] | None:
        """Carry out the launcher's `pause`, `resume` or `abandon`. Returns any answer."""
        self._busy = True
        if order["kind"] == "pause":
            return self.scheduler.pause()
        if order["kind"] == "resume":
            self.scheduler.resume(order["use"], decode_updates(order["updates"]))
        elif order["kind"] == "abandon":
            self.scheduler.abandon(order["blocks"])
        return None

    def wake(self) -> None:
        """Have every block look again, since something outside the graph has changed."""
        self.scheduler.wake_all()
        self._busy = True

    def turn(self, idle_seconds: float) -> bool:
        """Wait at most this long for something to do, and give every block a turn.

        Returns whether one of the `control` sources has news.
        """
        seconds = 0 if self._busy else _READY_SECONDS if self.scheduler.waiting else idle_seconds
        ready = {source for source, _ in self._poller.poll(int(1000 * seconds))}
        if self.monitor.socket in ready:
            self.monitor.attend()
        if self.transport.inbox in ready:
            self.transport.receive()
        if self.connected:
            self._busy = self.scheduler.step()
            self.transport.attend()
        return not ready.isdisjoint(self._control)


def _keep_freed_memory() -> None:
    """Every chunk needs the same arrays again, and new pages cost more than copying into old ones.

    glibc keeps arrays up to the size of the largest that it has seen freed, if that is below 32 MiB
    (mallopt(3), on the dynamic threshold). This one is never touched, and so takes no memory.
    """
    np.empty(31 << 20, np.uint8)
