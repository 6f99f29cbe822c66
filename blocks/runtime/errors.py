"""What can go wrong with a graph, in messages that fit on a screen."""

import logging
import re

_MOST_LINES, _MOST_CHARACTERS = 20, 1400
_TRACEBACK_SCREENS = 4


class InputError(ValueError):
    """A setting or a file cannot be used. The message names the cause and the fix."""

    def __str__(self) -> str:
        return _fitted(super().__str__())


class WiringError(InputError):
    """The graph is not valid. Raised by the edit that would break it, or before a run starts."""


class ProtocolError(ValueError):
    """A message is malformed or out of place."""

    def __str__(self) -> str:
        return _fitted(super().__str__())


class RunError(RuntimeError):
    """A run failed. The message says in which process and why.

    Attributes:
        process: the role of the process that failed.
        traceback: the traceback of the exception in that process, or "" if there was none.
    """

    def __init__(self, message: str, process: str = "", traceback: str = "") -> None:
        super().__init__(message)
        self.process = process
        self.traceback = traceback

    def __str__(self) -> str:
        traceback = _fitted(self.traceback, _TRACEBACK_SCREENS)
        return f"{_fitted(str(self.args[0]))}\n\n{traceback}".rstrip()


def _fitted(text: str, screens: int = 1) -> str:
    """The text without its middle, if it is too long. Its start has the cause, its end the fix."""
    text = re.sub(r"\S{400,}", lambda word: f"{word[0][:60]}…{word[0][-60:]}", text)
    lines, half = text.split("\n"), screens * _MOST_LINES // 2
    if len(lines) > 2 * half:
        text = "\n".join([*lines[: half - 1], "…", *lines[-half:]])
    half = screens * _MOST_CHARACTERS // 2
    return f"{text[: half - 3]} … {text[-half:]}" if len(text) > 2 * half else text


def _fit_warning(record: logging.LogRecord) -> bool:
    if (text := _fitted(record.getMessage())) != record.getMessage():
        record.msg, record.args = text, ()
    return True


logging.getLogger("idlewave").addFilter(_fit_warning)
