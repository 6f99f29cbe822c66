"""`python -m idlewave.flowgraphs` is the `idlewave` command."""

from .cli import main

if __name__ == "__main__":
    main()
