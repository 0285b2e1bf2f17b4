"""The open instruments: choosing their drivers, retrying after faults, and making the bench safe."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from modestir._arrays import to_dbm
from modestir._errors import ModestirError
from modestir.acquisition import drivers
from modestir.acquisition.errors import BadReadingError, InstrumentError, RfError
from modestir.acquisition.link import Clock, Link
from modestir.acquisition.plan import Plan
from modestir.setup.bench import InstrumentSection

T = TypeVar("T")
ATTEMPTS = 3
_LEVEL_ROUNDING_DB = 0.005  # the setup's power is rounded to 0.01 dB, which may lift it over the ceiling


class Bench:
    """`addresses`, by role, replace those of the setup."""

    def __init__(self, plan: Plan, clock: Clock = time, addresses: Mapping[str, str] | None = None) -> None:
        self.plan = plan
        self._clock = clock
        self._addresses = addresses or {}
        self.log: Callable[[str, str], None] = lambda level, message: None
        self.ask: Callable[[str], str] | None = None  # shows the operator a text, and returns the answer
        self.identities: dict[str, str] = {}
        self._links: dict[str, Link] = {}
        self._drivers: dict[str, Any] = {}
        self._setups: dict[str, Callable[[Any], object]] = {}
        self._broken: set[str] = set()
        self._rf_wanted = False

    def __getitem__(self, role: str) -> Any:
        return self._drivers[role]

    def address(self, role: str) -> str:
        if not (address := self._addresses.get(role) or self.plan.config(role).address):
            raise ModestirError(
                f"{role}: the setup gives no address. Add it under [instruments.{role}], or use --simulate."
            )
        return address

    def open(self, role: str) -> None:
        """Connect, and choose the driver that the setup names or the identity calls for."""
        config = self.plan.config(role).model_copy(update={"address": self.address(role)})
        commands = getattr(config, "commands", None)
        name = config.driver or ("template" if commands else None)
        named = drivers.named(role, name) if name else None
        link = self._connect(role, config)
        identity = self._identify(link, commands.identify if commands else getattr(named, "identify", "*IDN?"))
        if named and not commands:
            self._check_named(role, named, identity)
        driver = named or self._recognise(role, identity)
        self._drivers[role] = driver(link, config)
        self.identities[role] = identity

    def _connect(self, role: str, config: InstrumentSection) -> Link:
        if role in self._links:
            self._links.pop(role).close()
        library = "@py" if self._addresses else self.plan.setup.instruments.visa
        self._links[role] = Link.open(role, config, library, self._clock)
        return self._links[role]

    def _identify(self, link: Link, question: str | None) -> str:
        """Who answers, which must be the same after a fault as before it."""
        identity = link.identify(question) if question else "not identified"
        earlier = self.identities.get(link.role, identity)
        if identity != earlier:
            link.in_step = False
            raise InstrumentError(link.role, f"now answers '{identity}' and not '{earlier}'.")
        return identity

    def _recognise(self, role: str, identity: str) -> Any:
        known = drivers.drivers_for(role)
        if driver := drivers.first_match(known.values(), identity):
            return driver
        raise InstrumentError(
            role,
            f"{self.address(role)} is '{identity}', which no {drivers.kind_of(role)} driver knows. Check the address, "
            f"or if it is compatible set driver to one of: {', '.join(known)}.",
        )

    def _check_named(self, role: str, driver: Any, identity: str) -> None:
        """Naming a driver is how a compatible model is used, but not one that is known to be something else."""
        if drivers.matches(driver, identity):
            return
        if other := drivers.first_match([*drivers.drivers_for(role).values(), *drivers.BUILT_IN], identity):
            raise InstrumentError(
                role, f"the setup names {driver.name}, but '{identity}' is another model, for {other.name}. Correct it."
            )
        self.log("warning", f"{role}: {driver.name} was not written for '{identity}'.")

    def describe(self) -> dict[str, dict[str, str]]:
        return {
            role: {"identity": self.identities[role], "driver": driver.name, "address": self.address(role)}
            for role, driver in self._drivers.items()
        }

    def prepare(self, role: str, action: Callable[[Any], T]) -> T:
        """Set an instrument up, and remember how, for after a fault."""
        self._setups.pop(role, None)
        result = self.attempt(lambda: action(self[role]))
        self._setups[role] = action
        return result

    def attempt(self, action: Callable[[], T]) -> T:
        """Run `action`. After a failure the link is opened anew, so that no late reply is taken for the next one."""
        for attempt in range(1, ATTEMPTS + 1):
            try:
                self._recover()
                return action()
            except InstrumentError as error:
                if not isinstance(error, BadReadingError):
                    self._broken.add(error.role)
                if attempt == ATTEMPTS:
                    raise
                self.log("retry", str(error))
        raise AssertionError

    def _recover(self) -> None:
        for role in sorted(self._broken):
            self.open(role)
            if role == self.plan.source:
                self[role].rf(False)
            if role in self._setups:
                self._setups[role](self[role])
            if role == self.plan.source and self._rf_wanted:
                self[role].rf(True)
            self._broken.remove(role)

    def permitted(self, level_dbm: float) -> float:
        """Every level passes through here on its way to an instrument."""
        ceiling = float(to_dbm(self.plan.measurement.max_power))
        output = level_dbm + self.plan.amplifier_db
        if not output <= ceiling + _LEVEL_ROUNDING_DB:
            place = " at the amplifier's output" if self.plan.amplifier_db else ""
            raise ModestirError(
                f"{output:.2f} dBm{place} is above the ceiling max_power, {ceiling:.2f} dBm. Lower the power."
            )
        return level_dbm

    def rf(self, on: bool) -> None:
        self._rf_wanted = on
        self.attempt(lambda: self[self.plan.source].rf(on))

    def move(self, role: str, angle_deg: float) -> None:
        self.attempt(lambda: self[role].move(angle_deg))

    def move_together(self, roles: tuple[str, ...], angle_deg: float) -> None:
        for role in roles:
            self.move(role, angle_deg)

    def timed_revolution(self, roles: tuple[str, ...]) -> float:
        """The seconds in which the slowest of the stirrers turns once."""
        return max(self.plan.stirrer(role).revolution_time for role in roles)

    def make_safe(self) -> list[str]:
        """Turn RF off and stop the stirrers, whatever state the links are in. Returns what could not be stopped.

        Raises RfError if RF cannot be confirmed off.
        """
        self._rf_wanted = False
        source = self.plan.source
        failure = self._insist(source, lambda driver: driver.rf(False)) if source in self._drivers else None
        stirrers = [role for role in self._drivers if drivers.kind_of(role) == "stirrer"]
        turning = [f"The {role} may still be turning." for role in stirrers if self._insist(role, lambda d: d.stop())]
        if failure:
            alarm = f"RF MAY STILL BE ON. Switch the {source} off by hand before touching a cable. ({failure})"
            raise RfError(" ".join([alarm, *turning]))
        return turning

    def _insist(self, role: str, action: Callable[[Any], None]) -> Exception | None:
        """Try on the link as it is, then on a new one. Returns the last failure if neither worked."""
        failure = None
        for reopen in (False, True):
            try:
                if reopen or role not in self._links or not self._links[role].in_step:
                    self._broken.add(role)
                    self.open(role)
                action(self[role])
            except Exception as error:  # nothing, not even another package's driver, may cut the shutdown short
                failure = error
            else:
                return None
        return failure

    def close(self) -> None:
        while self._links:
            with suppress(Exception):
                self._links.popitem()[1].close()
