"""One VISA connection, with the cures for PyVISA's known traps."""

import math
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.acquisition.errors import InstrumentError
from modestir.setup.bench import InstrumentSection

_MAX_BLOCK = 256 * 2**20  # bytes
_MAX_IDENTITY = 1000  # bytes; a reply that has not ended by then is cut


class Clock(Protocol):
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


def open_resource(library: str, address: str, timeout: float) -> Any:
    import pyvisa

    try:
        manager = pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        raise ModestirError(
            f"the VISA library '{library}' cannot be loaded ({error}). Correct instruments.visa."
        ) from error
    resource = manager.open_resource(address, open_timeout=round(1000 * timeout))
    # pyvisa-py leaves Nagle's algorithm on, which stalls a query after a write by 40 ms, and offers no public switch.
    with suppress(AttributeError, KeyError, TypeError, OSError):
        connection = resource.visalib.sessions[resource.session].interface  # type: ignore[attr-defined]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


class Link:
    """Text and binary exchanges with one instrument. `wait` is how long its work may take, on top of the time-out."""

    def __init__(self, role: str, config: InstrumentSection, resource: Any, clock: Clock = time) -> None:
        self.role = role
        self.clock = clock
        self._config = config
        self._resource = resource
        self.in_step = True  # false from the start of an exchange to its end, so an interrupted one shows
        self._timeout = math.nan
        resource.encoding = "latin-1"
        resource.write_termination = resource.read_termination = config.termination or "\n"
        if config.baud_rate:
            resource.baud_rate = config.baud_rate

    @classmethod
    def open(cls, role: str, config: InstrumentSection, library: str, clock: Clock = time) -> "Link":
        try:
            link = cls(role, config, open_resource(library, config.address or "", config.timeout), clock)
        except ModestirError:
            raise
        except Exception as error:  # pyvisa-py raises a bare Exception for a host that does not answer
            raise InstrumentError(
                role, f"cannot open {config.address} ({error}). Check the address and the cable."
            ) from error
        if not link.is_socket:  # a new socket is empty, but a bus keeps a late reply
            with suppress(Exception):
                link._resource.clear()
        return link

    @property
    def is_socket(self) -> bool:
        return (self._config.address or "").upper().endswith("SOCKET")

    def close(self) -> None:
        with suppress(Exception):
            self._resource.close()

    @contextmanager
    def _exchange(self, command: str, wait: float) -> Iterator[None]:
        self.in_step = False
        timeout = self._config.timeout + 2 * wait
        try:
            if timeout != self._timeout:
                self._resource.timeout = 1000 * timeout
                self._timeout = timeout
            self._resource.write(command)
            yield
        except InstrumentError:
            raise
        except Exception as error:  # each VISA backend has exceptions of its own
            reason = f"no answer within {timeout:.3g} s" if "TMO" in str(error) else str(error)
            raise InstrumentError(
                self.role, f"'{command}' failed at {self._config.address}: {reason}. Check that it is on and connected."
            ) from error
        self.in_step = True

    def write(self, command: str) -> None:
        with self._exchange(command, 0):
            pass

    def query(self, command: str, wait: float = 0.0) -> str:
        with self._exchange(command, wait):
            return str(self._resource.read()).strip("\r\n\0 ")

    def identify(self, command: str) -> str:
        """Ask who is there, and learn from the reply whether this socket ends replies with LF or with NUL."""
        if not self.is_socket or self._config.termination:
            return self.query(command)
        with self._exchange(command, 0):
            reply = b""
            while not reply.endswith((b"\n", b"\0")) and len(reply) < _MAX_IDENTITY:
                reply += self._resource.read_bytes(1)
            self._resource.read_termination = "\0" if reply.endswith(b"\0") else "\n"
            return reply.decode("latin-1").strip("\r\n\0 ")

    def number(self, reply: str) -> float:
        """A reply as a number. Anything else means that the link is out of step."""
        try:
            if math.isfinite(value := float(reply)):
                return value
        except ValueError:
            pass
        self.in_step = False
        raise InstrumentError(self.role, f"answered '{reply[:60]}' where a number was due.")

    def query_block(self, command: str, dtype: str, wait: float = 0.0) -> Array:
        """An IEEE 488.2 block, read by its byte count because the data may hold line feeds."""
        with self._exchange(command, wait):
            head = self._resource.read_bytes(2)
            if head[:1] != b"#" or head[1:] not in b"123456789":
                raise InstrumentError(self.role, f"'{command}' was not answered with a counted block.")
            size = int(self._resource.read_bytes(int(head[1:])))
            if size > _MAX_BLOCK or size % np.dtype(dtype).itemsize:
                raise InstrumentError(self.role, f"'{command}' was answered with a block of {size} bytes.")
            termination = self._resource.read_termination
            self._resource.read_termination = None
            data = self._resource.read_bytes(size + 1)
            self._resource.read_termination = termination
            return np.frombuffer(data[:size], dtype)
