"""The life of a process that runs one role for a launcher."""

import logging
import os
import traceback
from collections.abc import Callable

from .control import ControlClient
from .engine import Engine
from .errors import RunError
from .network import Network
from .plan import Plan


def serve(role: str, load: Callable[[], Plan], network: Network, launcher: str) -> None:
    """Run a role until the launcher at that address says to stop, and report any failure to it."""
    control = ControlClient(network, launcher)
    log = logging.getLogger("idlewave")
    log.addHandler(control)
    try:
        _run(Engine(load(), network, control.socket), control, role)
    except RunError as error:
        control.send("failed", role=role, text=error.args[0], traceback=error.traceback)
    except Exception as error:
        text = f"process {role} raised {type(error).__name__}: {error}"
        control.send("failed", role=role, text=text, traceback=traceback.format_exc())
    finally:
        log.removeHandler(control)
        control.leave()
        network.close()


def _run(engine: Engine, control: ControlClient, role: str) -> None:
    control.send(
        "hello",
        role=role,
        pid=os.getpid(),
        inbox=engine.transport.address,
        monitor=engine.monitor.address,
    )
    reported = False
    try:
        engine.scheduler.start()
        while True:
            if message := control.receive():
                if message["kind"] != "start":
                    break
                engine.connect(message["inboxes"])
            engine.turn()
            if engine.finished and not reported:
                control.send("done", **engine.scheduler.account)
                reported = True
    finally:
        failure = engine.scheduler.stop()
    if failure:
        raise failure
    if not reported:
        control.send("done", **engine.scheduler.account)
