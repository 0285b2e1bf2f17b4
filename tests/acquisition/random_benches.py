"""Benches that are wired rightly and stated truly, drawn at random, and what becomes of a session on each."""

import re
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from modestir import ModestirError
from modestir._arrays import to_dbm
from modestir.acquisition.checking import check_bench
from modestir.acquisition.findings import finding
from modestir.acquisition.questions import Wiring
from modestir.model import predict
from modestir.reduction import reduce
from modestir.setup import parse_setup
from modestir.setup.document import to_toml
from tests import bench

KINDS = ("loss", "turning", "detector", "zero span", "shielding", "sweeps", "validation")
METERS = ("rs-nrp", "rs-nrx", "keysight-epm")
ANALYSERS = ("keysight-x", "rs-fsv")
TUNING = ("FREQ:CENT", "SENS:FREQ", "SENS:FREQ:STAR", "SENS:FREQ:STOP")
HIGHEST = 40e9


@dataclass(frozen=True)
class Drawn:
    """A setup's data, with the power meters' noise in W, and whether the setup tells the walls' conductivity."""

    data: dict
    seed: int = 3
    noise: float = 1e-10
    has_theory: bool = True
    calibrated: bool = True

    @property
    def setup(self):
        data = deepcopy(self.data)
        if not self.has_theory:
            data["simulation"]["conductivity"] = data["cavity"].pop("conductivity")
        return parse_setup(to_toml(data))


def draw(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def pick(*options):
        return options[rng.integers(len(options))]

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    side = between(1.5 if kind in ("zero span", "validation") else 0.3, 6)
    first = between(max(1.5e9 / side, 4e8), 18e9 if kind == "validation" else 30e9)
    last = min(first * between(1.1, 8), 18e9 if kind == "validation" else HIGHEST)
    frequency = np.unique(np.geomspace(first, last, pick(1, 2, 3)).round(-6))
    cables = pick(0.5, 1, 2, 4, 7)  # dB at 1 GHz
    output_dbm = pick(0, 10, 20, 30, 40, 40, 50, 50, 60)
    if kind == "validation":  # a probe reads only between some 1 and 800 V/m
        output_dbm = pick(20, 30, 40) + (10 if side > 3 else 0)
        cables = min(cables, 2)
    gain_db = output_dbm + pick(0, 0, 10, 20) if output_dbm > 20 else 0
    gain_db = min(gain_db, 60)
    path = {"amplifier_db": gain_db, "transmit_attenuator_db": pick(0, 0, 3), "coupling_db": max(output_dbm - 10, 20)}
    path["coupling_db"] += pick(0, 10, 20)
    path["receive_attenuator_db"] = max(output_dbm - pick(10, 10, 20, 20, 20, 30, 40), 0)
    measurement = {"power": f"{output_dbm - gain_db} dBm", "max_power": f"{output_dbm} dBm", "samples": 201}
    measurement |= {"frequencies": frequency.tolist(), "positions": pick(6, 8), "procedures": ["loss"]}
    data = {
        "cavity": {"size": [side, 1.2 * side, 0.8 * side], "conductivity": between(1e5, 3e7)},
        "absorber": [{"cross_section": side**2 * between(1e-4, 0.01 if kind == "zero span" else 0.3)}],
        "antenna": [{"efficiency": pick(0.5, 0.75, 0.9), "mismatch": pick(1, 0.9)} for _ in range(2)],
        "measurement": measurement,
        "path": path,
        "simulation": {"cable_loss_db": cables},
    }

    def receiver(*drivers):
        driver = pick(*drivers)
        return {"driver": driver, "max_input": f"{pick(10, 20, 20 if driver in METERS else 30)} dBm"}

    stepped = kind in ("loss", "validation") or (kind == "shielding" and rng.random() < 0.7)
    instruments = {"analyser": receiver(*ANALYSERS, *(METERS if stepped else ()))}
    for role in ("forward", "reflected")[: pick(0, 1, 1, 2)]:
        instruments[role] = receiver(*ANALYSERS, *METERS)
    if kind in ("turning", "shielding") and not stepped:
        measurement["stirring"] = "continuous"
    if kind in ("detector", "zero span"):
        instruments = {"analyser": instruments["analyser"]}
        measurement |= {"procedures": ["decay"], "burst": pick(1e-6, 5e-6)}
        if kind == "zero span":
            measurement["decay_receiver"] = "analyser"
        else:
            data["detector"] = {"max_input": pick("10 dBm", "20 dBm"), "sensitivity": pick(30, 400)}
    if kind == "shielding":
        measurement["procedures"] = pick(["shielding"], ["loss", "shielding"])
        data["aperture"] = [{"radius": side * between(0.005, 0.05)}][: pick(0, 1, 1)]
    if kind == "sweeps":
        tau = float(predict(Drawn(data).setup.enclosure, frequency[:1])["tau_s"][0])
        band = min(between(15, 35) / tau, frequency[0] / 10)  # wide enough to show the decay, in steps that resolve it
        frequency = frequency[0] + np.array([0, 200 * np.ceil(band / 200)])
        measurement |= {"procedures": ["sparameters"], "bandwidth": pick(1e2, 1e3, 1e5)}
        measurement |= {"frequencies": f"{frequency[0]:.0f}:{frequency[1]:.0f}:201"}
        if not gain_db:
            measurement["power"] = f"{output_dbm - 10} dBm"
        path["receive_attenuator_db"] = max(output_dbm - pick(10, 20), 0) if gain_db else pick(0, 0, 10)
        instruments = {"network_analyser": {"max_input": "27 dBm"}}
        data["simulation"]["cable_loss_db"] = flat = float(cables * np.sqrt(first / 1e9))
        data["corrections"] = {"cable_loss_db": flat}
    elif cables > 1 or rng.random() < 0.5:
        grid = np.geomspace(3e8, 1.1 * HIGHEST, 20)
        data["corrections"] = {"cable_loss_db": np.column_stack([grid, cables * np.sqrt(grid / 1e9)]).tolist()}
    if kind == "validation":
        del measurement["positions"]
        measurement["procedures"] = ["validation"]
        data["validation"] = {"locations": 3, "steps": 6}
    if "forward" not in instruments:
        del path["coupling_db"]
    has_theory = kind in ("detector", "zero span") or rng.random() < 0.7
    if kind in ("detector", "zero span") and rng.random() < 0.3:
        enclosure = Drawn(data).setup.enclosure
        measurement["decay_time"] = 14 * float(predict(enclosure, frequency)["tau_s"].max())
        has_theory = False
    return Drawn(data | {"instruments": instruments}, seed, between(1e-8, 6e-8), has_theory, rng.random() < 0.5)


def equip(simulator, drawn):
    """Instruments that reach 40 GHz, and thermal sensors."""
    for device in simulator.devices.values():
        table = getattr(device, "_table", {})
        for key in {device._key(header) for header in TUNING if table} & set(table):
            table[key] = replace(table[key], high=HIGHEST)
        if hasattr(device, "zero_error"):
            device.noise = drawn.noise
    if analyser := simulator.devices.get("network_analyser"):
        analyser.table = {header: analyser._table[analyser._key(header)] for header in analyser.table}
        analyser._calibrate()
        analyser["SENS:CORR:STAT"] = str(int(drawn.calibrated))


def spy(world):
    """Returns a dictionary that keeps the most, in W, that reached the receiver and each of the coupler's ports."""
    most = {}
    field, coupled = world.field, world.coupled

    def keep(role, watts):
        most[role] = max(most.get(role, 0), watts + world.amplifier_noise(role))

    def spied_field(*arguments):
        found = field(*arguments)
        keep("detector" if world.wiring is Wiring.DETECTOR else "analyser", float(np.max(np.abs(found) ** 2)))
        return found

    def spied_coupled(role):
        keep(role, coupled(role))
        return coupled(role)

    world.field, world.coupled = spied_field, spied_coupled
    return most


def findings(drawn, folder):
    logged = []
    with bench.simulated(drawn.setup, seed=drawn.seed) as (simulator, opened):
        equip(simulator, drawn)
        opened.log = lambda message: logged.append(finding("bench", message))
        try:
            return check_bench(opened, folder) + logged
        finally:
            opened.close()


def errors(drawn, folder):
    return [f"{found.subject}: {found.message}" for found in findings(drawn, folder) if found.level == "error"]


def advised(drawn, messages):
    """The bench after doing what the messages put into figures. Above 15 dBm, more gain gives the power."""
    data = deepcopy(drawn.data)
    path, measurement = data["path"], data["measurement"]
    text = "\n".join(messages)
    path["receive_attenuator_db"] += max(map(int, re.findall(r"Add (\d+) dB of attenuation", text)), default=0)
    if coupling := re.findall(r"put (\d+) dB of attenuation on the coupler", text):
        path["coupling_db"] += max(map(int, coupling))
    if needed := [int(found) for found in re.findall(r"needs a power of (-?\d+) dBm", text)]:
        measurement["power"] = f"{min(max(needed), 15)} dBm"
        measurement["max_power"] = f"{max(needed) + path['amplifier_db']} dBm"
        path["amplifier_db"] += max(max(needed) - 15, 0)
    return replace(drawn, data=data)


@dataclass
class Outcome:
    """`refused` by the check, `stopped` after it, the receivers that were `harmed`, and whether intervals `held` Q."""

    refused: list = field(default_factory=list)
    stopped: str = ""
    harmed: list = field(default_factory=list)
    held: list = field(default_factory=list)
    table: object = None


def outcome(drawn, path):
    """Without a conductivity nobody can foresee a level, so such a bench is right if it would pass with one."""
    if not drawn.has_theory and (refused := errors(replace(drawn, has_theory=True), path.parent)):
        return Outcome(refused)
    setup = drawn.setup
    result = Outcome()
    with bench.simulated(setup, seed=drawn.seed) as (simulator, opened):
        equip(simulator, drawn)
        most = spy(simulator.world)
        try:
            bench.record(simulator, opened, path)
        except ModestirError as error:
            if not path.exists():
                return Outcome(str(error).splitlines()[1:])
            result.stopped = str(error)
    for role, watts in most.items():
        limit = (setup.detector if role == "detector" else getattr(setup.instruments, role)).max_input
        if limit and watts > 1.001 * limit:  # levels are set to 0.01 dB
            result.harmed.append(f"{role}: {to_dbm(watts):.1f} dBm")
    if not result.stopped:
        result.table = table = reduce(path).table
        for name in {"q_loss", "q_decay"} & set(table):
            truth = bench.truth(simulator.world, table, name)
            given = table[name].notna().to_numpy()
            result.held += list(((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"]))[given])
    return result


def heeded(drawn, folder):
    """Returns the outcomes for an operator who does what `check` advises, at most four times.

    Of an outer chamber, or one without a conductivity, it can only warn that full power may leave no room.
    """
    outcomes = [outcome(drawn, folder / "0.stir")]
    for attempt in range(1, 5):
        advice = outcomes[-1].refused
        if "At full power" in outcomes[-1].stopped:
            advice = [
                found.message for found in findings(drawn, folder) if found.message.code == "receiver_may_be_at_risk"
            ]
        better = advised(drawn, advice)
        if better.data == drawn.data:
            break
        drawn = better
        outcomes.append(outcome(drawn, folder / f"{attempt}.stir"))
    return outcomes
