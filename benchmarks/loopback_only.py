"""Run a command in a network namespace of its own, which has only loopback. It needs Linux.

    python benchmarks/loopback_only.py COMMAND [ARGUMENT ...]

Lab Streaming Layer finds streams by multicast and broadcast. In here, a test or a benchmark can
neither disturb a lab's streams nor pick one of them up.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

_CONFIGURATION = Path(__file__).resolve().with_suffix(".cfg")
_INSIDE = "--inside"
_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 1  # of netdevice(7)
_REQUEST = struct.Struct("16sH22x")


def _unshare() -> list[str]:
    return ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]


def isolated(*command: str) -> list[str]:
    """The command line that runs `command` in a new namespace."""
    return [*_unshare(), sys.executable, str(Path(__file__).resolve()), _INSIDE, *command]


def obstacle() -> str | None:
    """Why no namespace can be made here; None if one can."""
    try:
        done = subprocess.run(isolated("true"), capture_output=True, text=True, check=False)
    except OSError as error:
        return f"unshare can't be run ({error.strerror})"
    return (done.stderr.strip() or "unshare failed").splitlines()[-1] if done.returncode else None


def is_isolated() -> bool:
    """Whether this process has no network but loopback, and liblsl is told so."""
    return _interfaces_up() == ["lo"] and os.environ.get("LSLAPICFG") == str(_CONFIGURATION)


def _flags(interface: str, request: int = _GET_FLAGS, flags: int = 0) -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        reply = fcntl.ioctl(handle, request, _REQUEST.pack(interface.encode(), flags))
    return _REQUEST.unpack(reply)[1]


def _interfaces_up() -> list[str]:
    return [name for _, name in socket.if_nameindex() if _flags(name) & _UP]


def _run_inside(command: list[str]) -> None:
    if _interfaces_up():
        sys.exit("This is no new network namespace: an interface is up already.")
    _flags("lo", _SET_FLAGS, _flags("lo") | _UP)
    os.execvpe(command[0], command, os.environ | {"LSLAPICFG": str(_CONFIGURATION)})


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == _INSIDE:
        _run_inside(sys.argv[2:])
    os.execvp("unshare", isolated(*sys.argv[1:]))
