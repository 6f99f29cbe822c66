"""What can go wrong with a graph."""


class InputError(ValueError):
    """A setting or a file cannot be used. The message names the cause and the fix."""


class WiringError(InputError):
    """The graph is not valid. Raised by the edit that would break it, or before a run starts."""


class ProtocolError(ValueError):
    """A message is malformed or out of place."""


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
        return f"{self.args[0]}\n\n{self.traceback}".rstrip()
