"""The open links by role. Two stirrers on one controller share one, for its port takes no second connection."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from modestir._errors import refusal
from modestir._messages import problem
from modestir.acquisition.errors import RoleError
from modestir.acquisition.link import Clock, Link, open_resource
from modestir.acquisition.traffic import TrafficLog
from modestir.setup.bench import LINE_KEYS, InstrumentSection

_LONGEST_ADAPTER_WAIT = "++read_tmo_ms 3000"  # the most that a Prologix takes; pyvisa-py sets 50 ms


class _BehindAdapter:
    """A GPIB resource whose replies come through a Prologix adapter, with the adapter's time-out and terminator."""

    encoding = "latin-1"
    write_termination = "\n"
    read_termination: str | None = "\n"
    timeout = 0.0  # ms

    def __init__(self, adapter: Any, resource: Any) -> None:
        self._adapter = adapter
        self._resource = resource
        self.clear = resource.clear
        self.close = resource.close

    def write(self, command: str) -> None:
        self._resource.write(command, self.write_termination, self.encoding)

    def _listening(self) -> Any:
        self._adapter.timeout = self.timeout
        self._adapter.read_termination = self.read_termination
        return self._resource

    def read(self) -> str:
        return bytes(self._listening().read_raw()).decode(self.encoding).removesuffix(self.read_termination or "")

    def read_bytes(self, count: int) -> bytes:
        return bytes(self._listening().read_bytes(count))


class Connections:
    """`partners` names, for each role that shares a controller, the other one. `gpib_adapter` is an address."""

    def __init__(
        self,
        library: str,
        clock: Clock,
        traffic: TrafficLog | None,
        partners: Mapping[str, str],
        gpib_adapter: str | None = None,
    ) -> None:
        self._library = library
        self._clock = clock
        self._traffic = traffic
        self._partners = partners
        self._adapter_address = gpib_adapter or ""
        self._adapter: Any = None
        self._links: dict[str, Link] = {}

    def _sharing(self, role: str) -> list[str]:
        """The roles that hold the connection which this role uses or would use."""
        return [name for name in self._links if name in (role, self._partners.get(role))]

    def _is_in_step(self, role: str) -> bool:
        return all(self._links[name].in_step for name in self._sharing(role))

    def is_usable(self, role: str) -> bool:
        return role in self._links and self._is_in_step(role)

    def release(self, role: str) -> list[str]:
        """Close what this role has used, or must not use. Returns the other roles that lose their link by it."""
        if role not in self._links and self._is_in_step(role):
            return []
        sharing = self._sharing(role)
        for name in sharing:
            self._links.pop(name).close()
        return [name for name in sharing if name != role]

    def open(self, role: str, config: InstrumentSection) -> Link:
        """A link for a role that has been released."""
        if sharing := self._sharing(role):
            link = self._links[sharing[0]]._shared_with(role, config)
        elif self._adapter_address and (config.address or "").upper().startswith("GPIB"):
            link = Link._open(role, config, self._open_behind_adapter, self._clock, self._traffic)
        else:
            link = Link.open(role, config, self._library, self._clock, self._traffic)
        self._links[role] = link
        return link

    def _open_behind_adapter(self, address: str, timeout: float) -> _BehindAdapter:
        """pyvisa-py finds the instrument only while its adapter is open."""
        if self._adapter is None:
            try:
                adapter = open_resource(self._library, self._adapter_address, timeout)
                adapter.write(_LONGEST_ADAPTER_WAIT, "\n")
            except Exception as error:
                fact = f"cannot open the adapter {self._adapter_address} ({error})."
                raise refusal("not_opened", fact, "Check instruments.gpib_adapter.") from error
            self._adapter = adapter
        return _BehindAdapter(self._adapter, open_resource(self._library, address, timeout))

    def close(self) -> None:
        while self._links:
            self._links.popitem()[1].close()
        with suppress(Exception):
            if self._adapter is not None:
                self._adapter.close()
        self._adapter = None


def with_line_of(role: str, own: InstrumentSection, partner: InstrumentSection) -> InstrumentSection:
    """`own`, with the settings of the shared line that only the partner's section states."""
    stated = {key: getattr(partner, key) for key in LINE_KEYS if getattr(partner, key) is not None}
    for key, value in stated.items():
        if getattr(own, key) not in (None, value):
            fact = f"both stirrers are at one address, but their {key} differs."
            raise RoleError(role, problem("line_settings_differ", fact, "Give it once."))
    return own.model_copy(update=stated)


def with_line_defaults(own: InstrumentSection, defaults: Mapping[str, str | int]) -> InstrumentSection:
    """`own`, with a driver's settings for what it does not state. Only a serial line takes more than terminators."""
    is_serial = not (own.address or "").upper().startswith(("TCPIP", "GPIB", "USB"))
    wanted = {}
    for key, value in defaults.items():
        is_terminator = key.endswith("termination")
        if getattr(own, key) is None and (own.termination is None if is_terminator else is_serial):
            wanted[key] = value
    return own.model_copy(update=wanted)


def partners_among(addresses: Mapping[str, str | None]) -> dict[str, str]:
    """For each stirrer that is at the same address as another, that other."""
    known = {role: address.strip().upper() for role, address in addresses.items() if address}
    return {role: other for role in known for other in known if other != role and known[other] == known[role]}
