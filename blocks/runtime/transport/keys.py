"""The CURVE key pair that the nodes of a run share."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from ..errors import InputError


@dataclass(frozen=True)
class Keys:
    """One pair, which every node uses as a server and as a client."""

    path: Path
    public: bytes
    secret: bytes = field(repr=False)

    def present(self, socket: zmq.Socket[bytes]) -> None:
        """Make a socket a client that holds these keys, and trusts only a server that does."""
        socket.curve_publickey = socket.curve_serverkey = self.public
        socket.curve_secretkey = self.secret

    def callback(self, domain: str, key: bytes) -> bool:
        """ZeroMQ's authenticator asks this whether to let a client in."""
        return key == self.public


def make_keys(path: str | os.PathLike[str]) -> None:
    """Write a new pair, as a ZeroMQ certificate that only this account can read."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise InputError(f"cannot write keys to {path}: {error.strerror}") from None
    with os.fdopen(descriptor, "w") as file:
        file.write(f'curve\n    public-key = "{public}"\n    secret-key = "{secret}"\n')


def load_keys(path: str | os.PathLike[str]) -> Keys:
    from zmq.auth import load_certificate

    try:
        public, secret = load_certificate(Path(path))
        if secret and zmq.curve_public(secret) == public:
            return Keys(Path(path).absolute(), public, secret)
    except (OSError, ValueError, zmq.ZMQError):
        pass
    raise InputError(f"keys: cannot read a key pair from {path}. Make one with: idlewave keys FILE")


def account_keys() -> Keys:
    """This account's own pair, which keeps other accounts out of runs on the loopback address."""
    folder = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "idlewave")
    path = folder / "loopback.key"
    if not path.exists():
        # Nodes may start together. Each writes a draft, and only the first hard link succeeds.
        draft = folder / f"draft-{os.getpid()}.key"
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            make_keys(draft)
            try:
                path.hardlink_to(draft)
            finally:
                draft.unlink()
        except FileExistsError:
            pass
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}. Use --keys FILE") from None
    return load_keys(path)
