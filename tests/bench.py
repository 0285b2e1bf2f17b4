"""Sessions on a simulator that the test itself starts on loopback."""

from contextlib import contextmanager

from modestir.acquisition.bench import Bench
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator.server import Simulator
from modestir.recording import Recording
from modestir.session.measuring import Hooks, run
from modestir.setup import parse_setup
from modestir.setup.document import to_toml

TEMPLATE = {"move": "GO {angle:.1f}", "position": "POS?", "stop": "HALT", "acknowledgement": "done", "identify": "WHO"}


def setup(instruments=None, sections=None, **measurement):
    defaults = {"frequencies": "3GHz,9GHz", "positions": 6, "procedures": ["loss"], "power": "10 dBm", "samples": 201}
    data = {
        "cavity": {"size": [0.5, 0.6, 1.75], "conductivity": 8.83e6},
        "aperture": [{"radius": 0.014}],
        "absorber": [{"cross_section": 0.007}],
        "antenna": [{"count": 2, "efficiency": 0.8}],
        "measurement": defaults | measurement,
        "instruments": instruments or {},
    }
    return parse_setup(to_toml(data | (sections or {})))


@contextmanager
def simulated(setup, faults=(), seed=3):
    plan = Plan(setup)
    with Simulator(plan, seed, faults) as simulator:
        yield simulator, Bench(plan, simulator.world, simulator.addresses)


def served(setup, simulator):
    """The setup with the simulator's addresses, for a session on the real clock. The paddles are made quick."""
    data = setup.to_dict()
    instruments = data.setdefault("instruments", {})
    for role, address in simulator.addresses.items():
        instruments.setdefault(role, {})["address"] = address
    instruments["stirrer"].setdefault("settling_time", 0)
    simulator.world.paddles["stirrer"].degrees_per_second = 1e4
    return parse_setup(to_toml(data))


def record(simulator, bench, path, progress=lambda _: None, ask=None):
    world = simulator.world
    hooks = Hooks(
        world.connect, progress, ask=ask, join=world.join, place=world.place, amplifier=world.operate_amplifier
    )
    run(bench, path, hooks, seed=world.seed)
    return path


def contents(path):
    with Recording(path) as recording:
        return [(s.kind, recording.positions(s), recording.array(s).tobytes()) for s in recording.series]


def is_safe(world):
    return not world.source.on and not any(paddle.moving(world.time) for paddle in world.paddles.values())


def truth(world, table, column):
    """The simulated world's value of a result's column."""
    hidden = world.truth(table["frequency_hz"].to_numpy())
    return {"q_loss": hidden.q, "q_decay": hidden.q_decay, "se_db": hidden.se_db}[column]
