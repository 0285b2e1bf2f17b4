"""Opening the instruments: reaching each one, learning what it is, and choosing its driver."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from modestir._errors import ModestirError
from modestir._messages import Message, option, problem, warning
from modestir.acquisition import drivers
from modestir.acquisition.connections import Connections, partners_among, with_line_defaults, with_line_of
from modestir.acquisition.drivers.dialogue import RESTART_ADVICE
from modestir.acquisition.drivers.stirrers import ManualStirrer
from modestir.acquisition.errors import InstrumentError, RoleError, reason_of
from modestir.acquisition.link import Clock, Link, NoAnswerError
from modestir.acquisition.plan import Plan
from modestir.acquisition.steps.through import DETUNING
from modestir.acquisition.traffic import TrafficLog
from modestir.setup.bench import BY_HAND, InstrumentSection, driver_name

_WITHOUT_OSCILLOSCOPE = 'Without an oscilloscope, set decay_receiver = "analyser" under [measurement].'
_OTHER_TERMINATORS = 'Some controllers, ETS-Lindgren\'s among them, need write_termination = "\\r".'


class Rack:
    """The drivers and identities of the open instruments, by role. `addresses` replace those of the setup.

    `broken` holds the roles that must be opened and set up again before they are used.
    """

    def __init__(
        self,
        plan: Plan,
        clock: Clock,
        addresses: Mapping[str, str],
        traffic: TrafficLog | None,
        log: Callable[[Message], None],
    ) -> None:
        self.plan = plan
        self.log = log
        self.drivers: dict[str, Any] = {}
        self.identities: dict[str, str] = {}
        self.broken: set[str] = set()
        self.stirrers = [role for role in plan.roles if drivers.kind_of(role) == "stirrer"]
        self._addresses = addresses
        self._partners = partners_among({role: self._given_address(role) for role in self.stirrers})
        library = "@py" if addresses else plan.setup.instruments.visa
        self._connections = Connections(library, clock, traffic, self._partners, plan.setup.instruments.gpib_adapter)

    def _given_address(self, role: str) -> str | None:
        return self._addresses.get(role) or self.plan.config(role).address

    def is_turned_by_operator(self, role: str) -> bool:
        """True for a manual stirrer outside simulation, where a simulated one is served at an address."""
        return role in self.stirrers and self.plan.config(role).driver == BY_HAND and role not in self._addresses

    def address(self, role: str) -> str:
        if self.is_turned_by_operator(role):
            return ""
        if not (address := self._given_address(role)):
            advice = f"Add it under [instruments.{role}], or use " + option("simulate") + "."
            raise RoleError(role, problem("no_address", "the setup gives no address.", advice))
        return address

    def open(self, role: str) -> None:
        """Connect, and choose the driver that the setup names or the identity calls for."""
        if self.plan.config(role).driver == BY_HAND:
            self._refuse_continuous(role)
        if self.is_turned_by_operator(role):
            self.drivers[role] = ManualStirrer(None, self.plan.stirrer(role))
            self.identities[role] = "turned by hand"
            return
        config, link, identity = self._reach(role)
        named = self._named_driver(role)
        if named and not getattr(config, "commands", None):
            self._check_named(role, named, identity)
        driver = named or self._recognise(role, identity)
        if role in self._partners and role not in self.identities:
            self._check_devices(role, driver)
        earlier = self.drivers.get(role)
        self.drivers[role] = opened = driver(link, config)
        self.identities[role] = identity
        if earlier is None:
            self._check_commands(role)
        elif hasattr(opened, "take_over"):
            opened.take_over(earlier)

    def _check_commands(self, role: str) -> None:
        """Refuse commands that cannot set every frequency, and warn of a missing home. A rehearsal tries only two."""
        driver = self.drivers[role]
        if hasattr(driver, "require_frequencies"):
            try:
                driver.require_frequencies(self._frequencies(role))
            except ModestirError:
                if role == self.plan.source:
                    driver.rf(False)
                raise
        commands = self.plan.stirrer(role).commands if role in self.stirrers else None
        if commands and commands.opening_wait and not commands.home:
            fact = f"{role}: it has no home command, so it may count from where the paddle stands when its port opens."
            advice = "Before resuming a session, turn the paddle back to where it began."
            self.log(warning("no_home", fact, advice))

    def _frequencies(self, role: str) -> list[float]:
        """All that it is tuned to. The through is also read with the generator beside an analyser."""
        frequencies = [float(each) for step in self.plan.steps for each in step.conditions.frequency]
        if role != "generator" or getattr(self._named_driver("analyser"), "is_broadband", False):
            return frequencies
        return [*frequencies, *(each + DETUNING * self.plan.measurement.bandwidth for each in frequencies)]

    def _named_driver(self, role: str) -> Any | None:
        name = driver_name(self.plan.config(role))
        return drivers.named(role, name) if name else None

    def _reach(self, role: str) -> tuple[InstrumentSection, Link, str]:
        """The role's section as it is used, a new link, and the identity that answers on it."""
        named = self._named_driver(role)
        try:
            config = self.plan.config(role).model_copy(update={"address": self.address(role)})
            if role in self._partners:
                config = with_line_of(role, config, self.plan.config(self._partners[role]))
            config = with_line_defaults(config, getattr(named, "line_defaults", {}))
            self.broken.update(other for other in self._connections.release(role) if other in self.drivers)
            link = self._connections.open(role, config)
            if (commands := getattr(config, "commands", None)) and commands.opening_wait:
                link.await_restart(commands.opening_wait)
            return config, link, self._identify(link)
        except ModestirError as error:
            if role == "oscilloscope" and role not in self.identities:
                raise _with_advice(role, error, _WITHOUT_OSCILLOSCOPE) from error
            raise

    def _refuse_continuous(self, role: str) -> None:
        if any(step.is_continuous and role in step.stirrers for step in self.plan.steps):
            fact = "it is turned by hand, so it cannot turn continuously while RF is on."
            raise RoleError(role, problem("manual_stirrer", fact, 'Set stirring = "stepped".'))

    def _check_devices(self, role: str, driver: Any) -> None:
        """Two roles at one address must not move one paddle unnoticed."""
        own = self.plan.stirrer(role)
        other = self.plan.stirrer(self._partners[role])
        if getattr(driver, "has_one_device", False) and own.device != other.device:
            advice = "Give each stirrer its own address."
            raise InstrumentError(role, problem("one_device", f"{driver.name} selects no device.", advice))
        default = getattr(driver, "default_device", "")
        if (own.device or default).upper() == (other.device or default).upper() and own.commands == other.commands:
            fact = "Both stirrers have one address and one device, so only one paddle turns."
            self.log(warning("one_paddle", fact))

    def _ask_identity(self, link: Link) -> str:
        named = self._named_driver(link.role)
        if named and hasattr(named, "ask_identity"):
            return str(named.ask_identity(link))
        commands = getattr(self.plan.config(link.role), "commands", None)
        question = commands.identify if commands else getattr(named, "identify", "*IDN?")
        return link.identify(question) if question else "not identified"

    def is_same_instrument(self, role: str, earlier: str, now: str) -> bool:
        """Whether two identities are one instrument's. A serial probe's holds a status flag, which may change."""
        driver = self._named_driver(role) or drivers.first_match(drivers.drivers_for(role).values(), now)
        status = getattr(driver, "status_in_identity", None) or ""
        return re.sub(status, "", earlier) == re.sub(status, "", now)

    def _identify(self, link: Link) -> str:
        """Who answers, which must be the same after a fault as before it."""
        try:
            identity = self._ask_identity(link)
        except NoAnswerError as error:
            if link.role in self.stirrers and link.role not in self.identities:
                advice = RESTART_ADVICE if self.plan.stirrer(link.role).commands else _OTHER_TERMINATORS
                raise _with_advice(link.role, error, advice) from error
            if link.role == "probe" and not self.plan.config("probe").driver:
                raise _with_advice(link.role, error, _name_the_probe()) from error
            raise
        earlier = self.identities.get(link.role, identity)
        if not self.is_same_instrument(link.role, earlier, identity):
            link.in_step = False
            fact = f"now answers '{identity}' and not '{earlier}'."
            raise InstrumentError(link.role, problem("identity_changed", fact))
        return identity

    def _recognise(self, role: str, identity: str) -> Any:
        known = drivers.drivers_for(role)
        if driver := drivers.first_match(known.values(), identity):
            return driver
        fact = f"{self.address(role)} is '{identity}', which no {drivers.kind_of(role)} driver knows."
        advice = f"Check the address, or if it is compatible set driver to one of: {', '.join(known)}."
        raise InstrumentError(role, problem("unknown_model", fact, advice))

    def _check_named(self, role: str, driver: Any, identity: str) -> None:
        """Naming a driver is how a compatible model is used, but not one that is known to be something else."""
        if drivers.matches(driver, identity):
            return
        if other := drivers.first_match([*drivers.drivers_for(role).values(), *drivers.BUILT_IN], identity):
            fact = f"the setup names {driver.name}, but '{identity}' is another model, for {other.name}."
            raise InstrumentError(role, problem("wrong_driver", fact, "Correct it."))
        self.log(warning("untried_model", f"{role}: {driver.name} was not written for '{identity}'."))

    def describe(self) -> dict[str, dict[str, str]]:
        return {
            role: {"identity": self.identities[role], "driver": driver.name, "address": self.address(role)}
            for role, driver in self.drivers.items()
        }

    def is_usable(self, role: str) -> bool:
        """Whether its link is open, with no reply outstanding."""
        return self._connections.is_usable(role)

    def close(self) -> None:
        self._connections.close()


def _name_the_probe() -> str:
    names = ", ".join(drivers.drivers_for("probe"))
    return f"A serial probe is found only by its driver's name. Set driver to one of: {names}."


def _with_advice(role: str, error: ModestirError, advice: str) -> InstrumentError:
    return InstrumentError(role, reason_of(error).advising(advice))
