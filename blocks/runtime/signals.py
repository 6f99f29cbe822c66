"""Ctrl-C and SIGTERM, which Python may deliver between any two instructions."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def noted_signals(*, held: bool) -> Iterator[list[int]]:
    """List the signals that arrive. If `held`, their handlers run only at the end."""
    caught: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    found = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {int(number): each for number, each in found.items() if main and callable(each)}

    def note(number: int, frame: FrameType | None) -> None:
        if held:
            caught.append(number)
            return
        try:
            handlers[number](number, frame)
        except KeyboardInterrupt:
            caught.append(number)
            raise

    for number in handlers:
        signal.signal(number, note)
    try:
        yield caught
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held and caught:
            signal.raise_signal(caught[0])
