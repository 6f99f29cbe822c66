"""Where the nodes of a run meet, and where each of them listens."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .keys import Keys, account_keys, load_keys, make_keys


@dataclass(frozen=True)
class Site:
    """A process's place on a TCP network.

    Attributes:
        launcher: the address of the launcher's control channel.
        host: the IP address that this node listens on.
        keys: what it proves itself with, and demands of others.
        timeout: the seconds after which a peer that cannot be reached counts as lost.
    """

    launcher: str
    host: str
    keys: Keys
    timeout: float


def locate(
    address: str, listen: str | None, keys: str | os.PathLike[str] | None, timeout: float
) -> Site:
    """By default a node listens on the address from which it would reach the launcher."""
    parts = re.fullmatch(r"(?:tcp://)?([^:/]+):(\d{1,5})", address)
    if not parts or not 0 < int(parts[2]) < 65536:
        raise InputError(f"the address is {address!r}, not HOST:PORT, such as 127.0.0.1:7700")
    launcher = _resolve(parts[1])
    hosts = [launcher, *([_resolve(listen)] if listen else [])]
    if keys is None and not all(ipaddress.ip_address(host).is_loopback for host in hosts):
        raise InputError(
            "a run beyond this machine needs keys: make them with idlewave keys FILE, "
            "copy that to every host, and give each node --keys FILE"
        )
    pair = account_keys() if keys is None else load_keys(keys)
    own = hosts[1] if listen else _facing(launcher, int(parts[2]))
    return Site(f"tcp://{launcher}:{parts[2]}", own, pair, timeout)


def loopback(folder: Path, timeout: float) -> Site:
    """For a run on this machine alone, with new keys in its private folder and on any free port."""
    make_keys(folder / "key")
    return Site("tcp://127.0.0.1:*", "127.0.0.1", load_keys(folder / "key"), timeout)


def _resolve(host: str) -> str:
    if host in ("*", "0.0.0.0"):
        raise InputError(
            f"{host} is no address that other nodes can reach: name one of this host's"
        )
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"cannot find an IPv4 address for the host {host}") from None


def _facing(host: str, port: int) -> str:
    # Connecting a UDP socket only looks up the route, and sends nothing.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, port))
        except OSError as error:
            raise InputError(f"cannot reach {host}: {error.strerror}") from None
        return str(probe.getsockname()[0])
