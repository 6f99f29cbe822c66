"""`idlewave keys`."""

from idlewave.blocks.runtime import make_keys

from .console import err
from .options import File


def keys(file: File) -> None:
    """Make the CURVE keys that nodes need to run across hosts."""
    make_keys(file)
    err.print(f"Wrote {file}. Copy it to every host, keep it secret, and pass it as --keys.")
