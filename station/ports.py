"""A reader's line: a serial device, or a TCP port behind `socket://`."""

import contextlib
import select
import socket
from typing import Any

import serial
from serial.urlhandler import protocol_socket

WAIT_SECONDS = 0.3


# pyserial empties the input when it opens a port, and what was waiting there may be a fish.
class _Device(serial.Serial):
    def _reset_input_buffer(self) -> None:
        pass


class _Tcp(protocol_socket.Serial):
    _socket: socket.socket

    def reset_input_buffer(self) -> None:
        pass


class Port:
    """Opens at once. Any call can raise; then close it and open another."""

    def __init__(self, address: str, baud: int, *, keep_waiting_input: bool = True) -> None:
        self._port: Any
        if address.startswith("socket://"):
            self._port = _Tcp(address, timeout=0, write_timeout=5)
            self._port._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        else:
            self._port = (_Device if keep_waiting_input else serial.Serial)(
                address, baud, timeout=WAIT_SECONDS, write_timeout=5, exclusive=True
            )

    def read(self) -> bytes:
        """What has arrived, after a short wait. Never asks for more: a hang-up would lose it."""
        if not isinstance(self._port, _Tcp):
            return bytes(self._port.read(self._port.in_waiting or 1))
        # A socket reports at most one byte waiting, but with no timeout it returns what it has.
        ready, _, _ = select.select([self._port._socket], [], [], WAIT_SECONDS)
        return bytes(self._port.read(65536)) if ready else b""

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._port.close()
