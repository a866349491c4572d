"""Tells systemd that the program is alive. Without systemd, both calls do nothing."""

import os
import socket
import sys
import time
from contextlib import suppress

_PET_SECONDS = 1.0
_next_pet = 0.0


def notify_ready() -> None:
    _notify(b"READY=1")


def pet() -> None:
    """Call it from the loop whose hanging should restart the program, as often as it turns."""
    global _next_pet
    now = time.monotonic()
    if now >= _next_pet:
        _next_pet = now + _PET_SECONDS
        _notify(b"WATCHDOG=1")


def _notify(message: bytes) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if sys.platform != "win32" and address:
        # A message that is lost does no harm: the next one follows in a second.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(1)
            channel.sendto(message, "\0" + address[1:] if address[0] == "@" else address)
