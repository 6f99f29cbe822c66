"""The `idlewave` command, which `python -m idlewave.flowgraphs` also is."""

import gc
import os
import sys
from contextlib import ExitStack

_WITHOUT_CHILDREN = {"--help", "--in-process"}


def main() -> None:
    """Load the command line and run it. A run's base station meanwhile loads numba."""
    with ExitStack() as stack:
        gc.disable()  # Imports make no garbage, but the collector would search them often.
        forks = sys.argv[1:2] == ["run"] and _WITHOUT_CHILDREN.isdisjoint(sys.argv)
        if sys.platform != "win32" and forks and hasattr(os, "fork"):
            from idlewave.blocks.runtime.processes.forked import head_start

            stack.enter_context(head_start("bs", _load_numba))
        from . import cli

        gc.freeze()
        gc.enable()
        cli.main()


def _load_numba() -> None:
    from idlewave.blocks.phy.kernels.compiling import prepare_to_load

    prepare_to_load()


if __name__ == "__main__":
    main()
