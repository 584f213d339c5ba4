"""Who may connect: addresses, CURVE key files, and the allow-list."""

import ipaddress
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from ...solver.errors import InputError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5876

_ADDRESS = re.compile(r"(?:tcp://)?(?:([A-Za-z0-9.*-]+):)?([0-9]{1,5})")
_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """From HOST:PORT, or a port on loopback."""
        match = _ADDRESS.fullmatch(text.strip())
        if not match or int(match[2]) > 65535:
            raise InputError(f"'{text}' should be a port, or an address such as {LOOPBACK}:5876")
        host = (match[1] or LOOPBACK).lower()
        return cls(LOOPBACK if host == "localhost" else host, int(match[2]))

    @property
    def is_loopback(self) -> bool:
        """A host name is not taken on trust."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Guard:
    """A service's secret key, and the public keys of the clients that it lets in, all in Z85."""

    secret: bytes = field(repr=False)
    allowed: frozenset[bytes]


def guard_for(address: Address, key: Path | None, allow: Iterable[Path]) -> Guard | None:
    """`allow` names public key files, or folders of them. Only loopback may go unguarded."""
    allow = list(allow)
    if key is None and not allow:
        require_guard(address, None)
        return None
    files = [file for path in allow for file in (path.glob("*.key") if path.is_dir() else [path])]
    if key is None or not files:
        raise InputError("give both the service's --key and a client's public key to --allow")
    return Guard(read_key(key, "secret"), frozenset(read_key(file, "public") for file in files))


def require_guard(address: Address, guard: Guard | None) -> None:
    if not address.is_loopback and not (guard and guard.allowed):
        raise InputError(
            f"{address} is not loopback, so it needs --key and --allow; make keys with rollaz keys"
        )


def read_key(path: Path, kind: str) -> bytes:
    """The "public" or the "secret" key of a ZeroMQ certificate."""
    from ...formats import load

    match = re.search(rf"""^\s*{kind}-key\s*=\s*["']({_Z85_KEY})["']""", load(path).text(), re.M)
    if match is None:
        advice = "; it is in the file that ends in .key_secret" if kind == "secret" else ""
        raise InputError(f"{path} holds no {kind} key{advice}")
    return match[1].encode()


def make_keys(stem: Path) -> tuple[Path, Path]:
    """Write STEM.key to hand out, and STEM.key_secret, which only its owner may read."""
    files = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in files:
        if path.exists():
            raise InputError(f"{path} already exists; choose another name or remove it")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'metadata\ncurve\n    public-key = "{public}"\n'
    texts = shared, f'{shared}    secret-key = "{secret}"\n'
    for path, text, mode in zip(files, texts, (0o644, 0o600), strict=True):
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return files
