"""One process's part in a run: its blocks and its sockets, driven by one loop."""

from collections.abc import Mapping

import zmq

from .monitor import Monitor
from .network import Network, Socket
from .plan import Plan
from .scheduler import Scheduler
from .transport import Transport

_IDLE_MILLISECONDS = 100


class Engine:
    """What the launcher and every other process have in common.

    Args:
        plan: the process's share of the graph.
        network: where its sockets come from.
        control: a socket, and any file descriptors, whose messages should end a wait.
    """

    def __init__(self, plan: Plan, network: Network, *control: Socket | int) -> None:
        self.scheduler = Scheduler(plan)
        self.transport = Transport(plan, self.scheduler.streams, network)
        self.monitor = Monitor(plan, self.scheduler.streams, network)
        self.connected = False
        self._poller = zmq.Poller()
        for source in (*control, self.monitor.socket):
            self._poller.register(source, zmq.POLLIN)

    @property
    def finished(self) -> bool:
        return self.connected and self.scheduler.finished and self.transport.finished

    def connect(self, inboxes: Mapping[str, str], destinations: Mapping[str, list[str]]) -> None:
        """Reach the peers. The launcher decides the `destinations`: only it knows its taps."""
        self.transport.connect(inboxes, destinations)
        self._poller.register(self.transport.inbox, zmq.POLLIN)
        self.connected = True

    def turn(self) -> None:
        """Give every block a turn. If none can use it, wait briefly for a message."""
        self.monitor.attend()
        if self.connected:
            was_finished = self.finished
            self.transport.exchange()
            if self.scheduler.step() or self.finished != was_finished:
                return
        self._poller.poll(1 if self.scheduler.waiting else _IDLE_MILLISECONDS)
