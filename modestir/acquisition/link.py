"""One VISA connection, with the cures for PyVISA's known traps."""

import base64
import copy
import math
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, problem
from modestir.acquisition.errors import InstrumentError
from modestir.acquisition.traffic import TrafficEvent, TrafficLog
from modestir.setup.bench import InstrumentSection

_MAX_BLOCK = 256 * 2**20  # bytes
_MAX_IDENTITY = 1000  # bytes; a reply that has not ended by then is cut
_MAX_RAW = 1000  # bytes of a reply that is read one by one
_COUNT_BYTES = 4
_SLICE = 0.25  # s of a long wait between two looks at whether the operator has paused
_QUIET = 0.05  # s without a byte, after which a line counts as empty
_MAX_DISCARDED = 100_000  # bytes; an instrument that sends more unasked is never quiet
_PADDING = "\r\n\0 "


class NoAnswerError(InstrumentError):
    """The time-out passed."""


class Clock(Protocol):
    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


def open_resource(library: str, address: str, timeout: float) -> Any:
    import pyvisa

    try:
        manager = pyvisa.ResourceManager(library)
    except (OSError, ValueError) as error:
        fact = f"the VISA library '{library}' cannot be loaded ({error})."
        raise refusal("no_visa_library", fact, "Correct instruments.visa.") from error
    resource = manager.open_resource(address, open_timeout=round(1000 * timeout))
    # pyvisa-py leaves Nagle's algorithm on, which stalls a query after a write by 40 ms, and offers no public switch.
    with suppress(AttributeError, KeyError, TypeError, OSError):
        connection = resource.visalib.sessions[resource.session].interface  # type: ignore[attr-defined]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


def _set_serial_line(resource: Any, config: InstrumentSection) -> None:
    """What the setup does not state stays as the VISA library has it."""
    from pyvisa import constants

    if config.baud_rate:
        resource.baud_rate = config.baud_rate
    if config.data_bits:
        resource.data_bits = config.data_bits
    if config.parity:
        resource.parity = constants.Parity[config.parity]
    if config.stop_bits:
        resource.stop_bits = constants.StopBits(round(10 * config.stop_bits))  # VISA counts them in tenths
    if config.flow_control:
        resource.flow_control = constants.ControlFlow[config.flow_control.replace("/", "_")]


def _why_not_opened(address: str, error: Exception) -> Message:
    """pyvisa-py tells of a missing library only in the text of its error."""
    said = " ".join(str(error).split())
    bus = address.upper()
    why, advice = f" ({said})", "Check the address and the cable."
    if bus.startswith("GPIB") and "install" in said.lower():
        why = ": GPIB needs its adapter's driver"
        advice = (
            'Install the maker\'s VISA and set instruments.visa = "@ivi", or name a Prologix adapter in '
            "instruments.gpib_adapter, or install linux-gpib or NI-488.2 and run: pip install gpib-ctypes"
        )
    elif bus.startswith("RSNRP"):
        why += ": only R&S VISA knows such an address"
        advice = 'Install it with the NRP Toolkit, set instruments.visa = "@ivi", and check the cable.'
    elif bus.startswith("USB") and ("PyUSB" in said or "No backend" in said):
        why = ": USB needs the library libusb"
        advice = (
            "Install the system's libusb 1.0, or the maker's VISA and set instruments.visa = \"@ivi\", "
            "or run: pip install libusb-package"
        )
    return problem("not_opened", f"cannot open {address}{why}.", advice)


def _is_timeout(error: Exception) -> bool:
    return "TMO" in str(error)  # VISA's name for it, which every backend gives


@dataclass
class _Timeout:
    """That of the resource, which links may share. Setting it anew for each exchange would be slow."""

    seconds: float = math.nan


class Link:
    """Text and binary exchanges with one instrument. A session opens it, and gives it to the driver.

    A failed exchange raises `InstrumentError`. A method's `wait` is how long the instrument's work may take, in s, on
    top of the time-out.

    Parameters
    ----------
    role
        The instrument's role, such as "generator", which messages name.
    config
        Its section of the setup.
    resource
        Its open PyVISA resource.
    clock
        What a driver waits by, with ``link.clock.sleep(seconds)``.
    traffic
        The log of all exchanges, if one is kept.
    """

    def __init__(
        self,
        role: str,
        config: InstrumentSection,
        resource: Any,
        clock: Clock = time,
        traffic: TrafficLog | None = None,
    ) -> None:
        self.role = role
        self.clock = clock
        self._config = config
        self._resource = resource
        self._traffic = traffic
        self.in_step = True  # false from the start of an exchange to its end, so an interrupted one shows
        self._timeout = _Timeout()
        resource.encoding = "latin-1"
        resource.write_termination = config.write_termination or config.termination or "\n"
        resource.read_termination = config.read_termination or config.termination or "\n"
        _set_serial_line(resource, config)

    @classmethod
    def open(
        cls, role: str, config: InstrumentSection, library: str, clock: Clock = time, traffic: TrafficLog | None = None
    ) -> "Link":
        """Connect to the address in `config`. `library` names the VISA library, as PyVISA takes it."""
        return cls._open(role, config, partial(open_resource, library), clock, traffic)

    @classmethod
    def _open(
        cls,
        role: str,
        config: InstrumentSection,
        opener: Callable[[str, float], Any],
        clock: Clock,
        traffic: TrafficLog | None,
    ) -> "Link":
        address = config.address or ""
        resource = None
        try:
            resource = opener(address, config.timeout)
            link = cls(role, config, resource, clock, traffic)
        except Exception as error:  # pyvisa-py raises a bare Exception for a host that does not answer
            if traffic:
                traffic.add(role, "failed", f"cannot open {address}: {error}")
            if isinstance(error, ModestirError):
                raise
            if resource is None:
                raise InstrumentError(role, _why_not_opened(address, error)) from error
            with suppress(Exception):
                resource.close()
            fact = f"{address} refuses its settings ({error})."
            advice = "Check baud_rate, data_bits, parity and stop_bits."
            raise InstrumentError(role, problem("line_settings_refused", fact, advice)) from error
        link._log("opened", address)
        if not link.is_socket:  # a new socket is empty, but a bus keeps a late reply
            try:
                link._resource.clear()
            except Exception:  # pyvisa-py cannot clear a serial line or USB
                link._discard_input()
        return link

    def await_restart(self, seconds: float) -> None:
        """Let a board start that restarts when its port opens. If this is cut short, the link is not to be used."""
        self.in_step = False
        self.clock.sleep(seconds)
        self._discard_input()
        self.in_step = True

    def _discard_input(self) -> None:
        """Read away what has come unasked, such as a late reply or a board's banner."""
        discarded = b""
        with suppress(Exception):  # the time-out ends it, and any other failure shows in the next exchange
            self._set_timeout(_QUIET)
            while len(discarded) < _MAX_DISCARDED:
                data = self._resource.read_bytes(1) if self._is_stream else self._resource.read_raw()
                if not data:
                    break
                discarded += data
        if discarded:
            self._log("discarded", discarded.decode("latin-1"))

    def _shared_with(self, role: str, config: InstrumentSection) -> "Link":
        """The same connection, for another device of the same controller."""
        link = copy.copy(self)
        link.role = role
        link._config = config
        link._log("opened", config.address or "")
        return link

    def _log(self, event: TrafficEvent, text: str) -> None:
        if self._traffic:
            self._traffic.add(self.role, event, text)

    @property
    def is_socket(self) -> bool:
        """Whether its address is that of a raw TCP socket."""
        return (self._config.address or "").upper().endswith("SOCKET")

    @property
    def _is_stream(self) -> bool:
        """Whether a read that has timed out can be taken up again. On a bus it would lose the reply."""
        return self.is_socket or (self._config.address or "").upper().startswith(("ASRL", "COM"))

    def _set_timeout(self, seconds: float) -> None:
        if seconds != self._timeout.seconds:
            self._resource.timeout = 1000 * seconds
            self._timeout.seconds = seconds

    def _beginning(self, wait: float) -> bytes:
        """The first byte of a slow reply, awaited in slices so that a pause can act. Otherwise nothing is read."""
        if wait <= _SLICE or not self._is_stream:
            return b""
        timeout = self._timeout.seconds
        deadline = time.monotonic() + timeout
        self._set_timeout(_SLICE)
        while True:
            try:
                first = bytes(self._resource.read_bytes(1))
            except Exception as error:
                if not _is_timeout(error) or time.monotonic() > deadline:
                    raise
                self.clock.sleep(0)
            else:
                self._set_timeout(timeout)
                return first

    def close(self) -> None:
        """Close the connection. It never raises."""
        with suppress(Exception):
            self._resource.close()

    @contextmanager
    def _exchange(self, command: str, wait: float, *, is_terminated: bool = True) -> Iterator[None]:
        self.in_step = False
        timeout = self._config.timeout + 2 * wait
        try:
            self._log("sent", command)
            self._set_timeout(timeout)
            if is_terminated:
                self._resource.write(command)
            else:
                self._resource.write_raw(command.encode("latin-1"))
            yield
        except InstrumentError as error:
            self._log("failed", str(error))
            raise
        except Exception as error:  # each VISA backend has exceptions of its own
            reason = f"no answer within {timeout:.3g} s" if _is_timeout(error) else str(error)
            self._log("failed", reason)
            fact = f"'{command}' failed at {self._config.address}: {reason}."
            failure = problem("exchange_failed", fact, "Check that it is on and connected.")
            raise (NoAnswerError if _is_timeout(error) else InstrumentError)(self.role, failure) from error
        self.in_step = True

    def _unreadable(self, fact: str, advice: str = "") -> InstrumentError:
        return InstrumentError(self.role, problem("unreadable_reply", fact, advice))

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        with self._exchange(command, 0):
            pass

    def query(self, command: str, wait: float = 0.0) -> str:
        """Send a command, and return its reply without the terminator and padding."""
        with self._exchange(command, wait):
            reply = self._beginning(wait).decode("latin-1")
            ending = self._resource.read_termination
            if reply and ending.startswith(reply):  # the line is empty
                self._resource.read_bytes(len(ending) - 1)
                reply = ""
            else:
                reply += str(self._resource.read())
            self._log("reply", reply)
            return reply.strip(_PADDING)

    def query_raw(self, command: str, *, count: int | None = None, until: bytes | None = None) -> bytes:
        """So many bytes, or those up to and including `until`, in reply to a command that has no terminator."""
        with self._exchange(command, 0, is_terminated=False):
            reply = self._read_binary(count) if count else b""
            while until and not reply.endswith(until) and len(reply) < _MAX_RAW:
                reply += self._read_binary(1)
            if reply:
                self._log("reply", reply.decode("latin-1"))
            if until and not reply.endswith(until):
                raise self._unreadable(f"the reply to '{command}' does not end.", "Check baud_rate and driver.")
            return reply

    def identify(self, command: str) -> str:
        """Ask who is there, and learn from the reply whether this socket ends replies with LF or with NUL."""
        if not self.is_socket or self._config.read_termination or self._config.termination:
            return self.query(command)
        with self._exchange(command, 0):
            reply = b""
            while not reply.endswith((b"\n", b"\0")) and len(reply) < _MAX_IDENTITY:
                reply += self._resource.read_bytes(1)
            self._resource.read_termination = "\0" if reply.endswith(b"\0") else "\n"
            text = reply.decode("latin-1").removesuffix(self._resource.read_termination)
            self._log("reply", text)
            return text.strip(_PADDING)

    def number(self, reply: str) -> float:
        """A reply as a number. Anything else means that the link is out of step."""
        try:
            if math.isfinite(value := float(reply)):
                return value
        except ValueError:
            pass
        self.in_step = False
        raise self._unreadable(f"answered '{reply[:60]}' where a number was due.")

    def _read_binary(self, count: int) -> bytes:
        """Bytes among which the terminator may occur."""
        termination = self._resource.read_termination
        self._resource.read_termination = None
        try:
            return bytes(self._resource.read_bytes(count))
        finally:
            self._resource.read_termination = termination

    def query_block(self, command: str, dtype: str, wait: float = 0.0) -> Array:
        """An IEEE 488.2 block, read by its byte count because the data may hold line feeds."""
        with self._exchange(command, wait):
            head = self._beginning(wait)
            head += self._resource.read_bytes(2 - len(head))
            if head[:1] != b"#" or head[1:] not in b"123456789":
                self._log("reply", head.decode("latin-1"))
                raise self._unreadable(f"'{command}' was not answered with a counted block.")
            size = int(self._resource.read_bytes(int(head[1:])))
            if size > _MAX_BLOCK or size % np.dtype(dtype).itemsize:
                raise self._unreadable(f"'{command}' was answered with a block of {size} bytes.")
            data = self._read_binary(size + len(self._resource.read_termination))[:size]
            if self._traffic:
                self._log("block", base64.b64encode(data).decode())
            return np.frombuffer(data, dtype)

    def query_counted(self, command: str, most: int) -> bytes:
        """Up to `most` bytes that follow their count, in four bytes with the lowest first, and precede CR LF."""
        with self._exchange(command, 0):
            reply = self._read_binary(_COUNT_BYTES)
            if (size := int.from_bytes(reply, "little")) <= most:
                reply += self._read_binary(size + len(b"\r\n"))
            self._log("reply", reply.decode("latin-1").removesuffix(self._resource.read_termination))
            if size > most or not reply.endswith(b"\r\n"):
                fact = f"'{command}' was not answered with the block that was due."
                raise self._unreadable(fact, "Close other programs that use it.")
            return reply[_COUNT_BYTES : _COUNT_BYTES + size]

    def __repr__(self) -> str:
        return f"<Link: {self.role} at {self._config.address}>"
