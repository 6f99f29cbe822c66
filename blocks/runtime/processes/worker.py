"""The life of a process that runs one role for a launcher: its child, or a node."""

import logging
import os
import traceback
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import InputError, RunError
from ..graph.plan import Plan
from ..transport import wire
from ..transport.descriptors import reserve_descriptors
from ..transport.hosts import Site
from ..transport.network import Network
from .control import SLOWEST_HEARTBEAT_SECONDS, ControlClient
from .engine import Engine

log = logging.getLogger("idlewave")


def serve_as_child(
    role: str, load: Callable[[], Plan], network: Network, launcher: str, timeout: float
) -> None:
    """Run a role. Its log records and any failure go to the launcher, which tells the user."""
    # Each heartbeat wakes four threads. Unlike a node, a child knows how few its launcher needs.
    heartbeat = min(timeout / 4, SLOWEST_HEARTBEAT_SECONDS)
    with closing(network), closing(ControlClient(network, launcher, heartbeat)) as control:
        log.addHandler(control.log_handler)
        try:
            _serve(role, load, network, control, {})
        except RunError:
            pass
        finally:
            log.removeHandler(control.log_handler)


def serve_as_node(plan: Plan, site: Site, shared_settings: Mapping[str, Any]) -> None:
    """Run a role for a launcher that may be on another host, and may not have started yet."""
    reserve_descriptors(len(plan.peers) + 1)
    log.info("Waiting for the launcher at %s to admit %s to a new run.", site.launcher, plan.role)
    with (
        threadpool_limits(1, "blas"),
        closing(Network(None, site)) as network,
        closing(ControlClient(network, site.launcher)) as control,
    ):
        ending = _serve(plan.role, lambda: plan, network, control, shared_settings)
    if ending["kind"] == "refused":
        raise InputError(f"turned away by {site.launcher}: {ending['text']}")
    if "text" in ending:
        raise RunError(f"the run was cut short: {ending['text']}", plan.role)


def _serve(
    role: str,
    load: Callable[[], Plan],
    network: Network,
    control: ControlClient,
    shared_settings: Mapping[str, Any],
) -> wire.Header:
    """Work until the launcher says to stop, and return that message. A failure is also reported."""
    try:
        engine = Engine(load(), network, control.socket)
        inbox, monitor = engine.transport.address, engine.monitor.address
        control.send(
            "hello",
            role=role,
            pid=os.getpid(),
            inbox=inbox,
            monitor=monitor,
            settings=shared_settings,
            features=wire.FEATURES,
        )
        # TCP connections are checked several times a second. Otherwise only messages matter.
        return _work(engine, control, idle_seconds=0.1 if network.site else 60)
    except InputError:
        if shared_settings:
            raise  # The node could not bind its port. Another may still take its role.
        failure = _failure(role)
    except RunError as error:
        failure = error
    except Exception:
        failure = _failure(role)
    control.send("failed", role=role, text=failure.args[0], traceback=failure.traceback)
    raise failure


def _failure(role: str) -> RunError:
    lines = traceback.format_exc()
    return RunError(f"process {role} raised {lines.splitlines()[-1]}", role, lines)


def _work(engine: Engine, control: ControlClient, idle_seconds: float) -> wire.Header:
    reported = False
    try:
        while True:
            message = (control.receive() if engine.turn(idle_seconds) else None) or {}
            if message.get("kind") in ("stop", "refused"):
                break
            if message.get("kind") == "waiting":
                log.info("Waiting for %s.", ", ".join(message["roles"]))
            elif message.get("kind") == "start":
                # Blocks start only now, so a node that is turned away touches no file or device.
                engine.scheduler.start()
                engine.connect(message)
            elif message and (answer := engine.obey(message)):
                control.send("paused", **answer)
            if finished := engine.scheduler.newly_finished():
                control.send("finished", blocks=finished)
            if engine.finished and not reported:
                control.send("done", **engine.scheduler.results)
                reported = True
    finally:
        failure = engine.scheduler.stop()
    if failure:
        raise failure
    if not reported:
        control.send("done", **engine.scheduler.results)
    return message
