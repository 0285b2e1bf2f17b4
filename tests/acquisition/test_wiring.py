"""A mistake on the bench stops the session at once and by name, and nothing that it spoiled is stored."""

import pytest

from modestir import ModestirError, session
from modestir.acquisition.questions import Wiring
from modestir.recording import Recording
from modestir.reduction import reduce
from modestir.session.measuring import Hooks, run
from tests import bench
from tests.trials import sized

SWEEP = "4GHz:4.2GHz:201"
LOSS = bench.setup(positions=12)
ONE_FREQUENCY = bench.setup(positions=12, frequencies="3GHz")
METER = bench.setup({"analyser": {"driver": "rs-nrp"}}, positions=12)
CONTINUOUS = bench.setup(stirring="continuous", frequencies="3GHz:9GHz:8")
DECAY = bench.setup(positions=12, procedures=["decay"])
DECAY_ON_ANALYSER = bench.setup(positions=12, procedures=["decay"], decay_receiver="analyser", decay_bandwidth="8 MHz")
SHIELDING = bench.setup(positions=12, procedures=["loss", "shielding"])
SHIELDING_FIRST = bench.setup(positions=12, procedures=["shielding", "loss"])
TURNING = bench.setup(stirring="continuous", procedures=["shielding"])
LONG_CABLES = bench.setup(sections={"simulation": {"cable_loss_db": 8}}, procedures=["shielding"])
FAINT_SWEEPS = bench.setup(procedures=["sparameters"], frequencies=SWEEP, power="-20 dBm")
SWEEPS = bench.setup(positions=12, procedures=["sparameters", "shielding"], frequencies=SWEEP)


def left_as(wiring):
    return lambda world: setattr(world, "wiring", wiring)


def with_a(fault):
    return lambda world: setattr(world, fault, True)


class Operator:
    """Makes a mistake when first asked for one wiring, or `after` so many positions, and gives the answers in turn."""

    def __init__(self, world, wiring, mistake, after=0, answers=None):
        self.world, self.wiring, self.mistake, self.after = world, wiring, mistake, after
        self.answers = answers
        self.asked_for = None
        self.told = []

    def connect(self, wiring):
        self.world.connect(wiring)
        self.world.cable_off = self.world.paddles_loose = False
        self.asked_for = wiring
        self.err(0)

    def err(self, done):
        if self.mistake and self.asked_for is self.wiring and done == self.after:
            self.mistake(self.world)
            self.mistake = None

    def ask(self, text):
        assert bench.is_safe(self.world)
        self.told.append(text)
        answer = self.answers.pop(0)
        if answer == "mended":
            self.connect(self.asked_for)
        return answer

    def hooks(self):
        ask = None if self.answers is None else self.ask
        return Hooks(self.connect, lambda state: self.err(state.done), ask=ask, join=self.world.join)


def measured(setup, path, *mistake, seed=3, **keywords):
    with bench.simulated(setup, seed=seed) as (simulator, opened):
        operator = Operator(simulator.world, *mistake, **keywords)
        try:
            run(opened, path, operator.hooks(), seed=seed)
        finally:
            assert bench.is_safe(simulator.world)
    return operator


MISTAKES = {
    "the through on the antennas": (LOSS, Wiring.THROUGH, left_as(Wiring.CAVITY), 0, "goes through the cavity"),
    "the same at one frequency": (ONE_FREQUENCY, Wiring.THROUGH, left_as(Wiring.CAVITY), 0, "goes through the cavity"),
    "the through open": (LOSS, Wiring.THROUGH, with_a("cable_off"), 0, "Nothing but noise .* adapter"),
    "cables left joined": (LOSS, Wiring.CAVITY, left_as(Wiring.THROUGH), 0, "joined to each other"),
    "the same at one frequency too": (ONE_FREQUENCY, Wiring.CAVITY, left_as(Wiring.THROUGH), 0, "joined to each other"),
    "a cable off": (LOSS, Wiring.CAVITY, with_a("cable_off"), 0, "Nothing but noise"),
    "a cable falls off": (LOSS, Wiring.CAVITY, with_a("cable_off"), 7, "Nothing but noise"),
    "continuous, cables left joined": (CONTINUOUS, Wiring.CAVITY, left_as(Wiring.THROUGH), 0, "joined to each other"),
    "continuous, a cable falls off": (CONTINUOUS, Wiring.CAVITY, with_a("cable_off"), 4, "Nothing but noise"),
    "the detector not connected": (DECAY, Wiring.DETECTOR, left_as(Wiring.CAVITY), 0, "noise.* to the detector"),
    "the detector's cable falls off": (DECAY, Wiring.DETECTOR, with_a("cable_off"), 5, "noise.* to the detector"),
    "bursts, a cable off": (DECAY_ON_ANALYSER, Wiring.CAVITY, with_a("cable_off"), 0, "Nothing but noise"),
    "outside as in the cavity": (SHIELDING, Wiring.OUTSIDE, left_as(Wiring.CAVITY), 0, "still on the cavity's"),
    "outside joined by long cables": (LONG_CABLES, Wiring.OUTSIDE, with_a("joined"), 0, "joined to each other"),
    "the cavity as inside": (SHIELDING_FIRST, Wiring.CAVITY, left_as(Wiring.INSIDE), 0, "'inside', so they were not"),
    "continuous, inside as outside": (
        TURNING,
        Wiring.INSIDE,
        left_as(Wiring.OUTSIDE),
        0,
        "'outside', so they were not",
    ),
    "continuous, nothing inside": (TURNING, Wiring.INSIDE, with_a("cable_off"), 0, "noise.* inside the cavity"),
    "faint sweeps, a cable off": (FAINT_SWEEPS, Wiring.CAVITY, with_a("cable_off"), 0, "Nothing but noise"),
    "inside as outside": (SHIELDING, Wiring.INSIDE, left_as(Wiring.OUTSIDE), 0, "'outside', so they were not moved"),
    "nothing inside": (SHIELDING, Wiring.INSIDE, with_a("cable_off"), 0, "noise.* inside the cavity"),
    "a power meter, a cable off": (METER, Wiring.CAVITY, with_a("cable_off"), 0, "Nothing but noise"),
    "sweeps, a cable falls off": (SWEEPS, Wiring.CAVITY, with_a("cable_off"), 3, "Nothing but noise"),
    "sweeps, cables left joined": (SWEEPS, Wiring.CAVITY, left_as(Wiring.THROUGH), 0, "joined to each other"),
    "sweeps, inside as outside": (SWEEPS, Wiring.INSIDE, left_as(Wiring.OUTSIDE), 0, "were not moved"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_ends_the_session_which_resumes_as_if_nothing_had_happened(tmp_path, name):
    setup, wiring, mistake, after, cause = MISTAKES[name]
    with pytest.raises(ModestirError, match=f"(?s){cause}.*resume=True"):
        measured(setup, tmp_path / "run.stir", wiring, mistake, after=after)
    session.measure(setup, tmp_path / "run.stir", simulate=True, resume=True)
    clean = session.measure(setup, tmp_path / "clean.stir", simulate=True, seed=3)
    if wiring is Wiring.THROUGH:  # the noise was read before, with the cables elsewhere
        assert bench.contents(tmp_path / "run.stir")[1:] == bench.contents(clean)[1:]
    else:
        assert bench.contents(tmp_path / "run.stir") == bench.contents(clean)


@pytest.mark.parametrize(
    ("setup", "wiring", "mistake", "cause"),
    [
        (LOSS, Wiring.CAVITY, with_a("paddles_loose"), "paddle may be loose"),
        (CONTINUOUS, Wiring.CAVITY, with_a("paddles_loose"), "paddle may be loose"),
        (DECAY, Wiring.DETECTOR, with_a("paddles_loose"), "paddle may be loose"),
        (SWEEPS, Wiring.CAVITY, with_a("paddles_loose"), "paddle may be loose"),
        (DECAY, Wiring.DETECTOR, with_a("joined"), "joined to each other"),
        (DECAY_ON_ANALYSER, Wiring.CAVITY, with_a("joined"), "joined to each other"),
    ],
)
def test_readings_that_stand_still_stop_it_within_two_positions(tmp_path, setup, wiring, mistake, cause):
    with pytest.raises(ModestirError, match=cause):
        measured(setup, tmp_path / "run.stir", wiring, mistake)
    with Recording(tmp_path / "run.stir") as recording:
        stirred = [series for series in recording.series if series.kind not in ("noise", "reference")]
        assert sum(len(recording.positions(series)) for series in stirred) <= 1


def test_the_prompt_is_repeated_until_the_bench_is_right(tmp_path):
    mistake = Wiring.THROUGH, left_as(Wiring.CAVITY)
    operator = measured(LOSS, tmp_path / "run.stir", *mistake, answers=["", "", "mended"])
    assert len(operator.told) == 3 and all(Wiring.THROUGH.instruction in text for text in operator.told)
    [result] = reduce(tmp_path / "run.stir").results
    assert "Cable loss: 3.5 to 6.0 dB." in result.notes and not result.table["flags"].any()


def test_an_override_is_recorded_and_passes_over_only_its_own_check(tmp_path):
    mistake = Wiring.THROUGH, left_as(Wiring.CAVITY)
    operator = measured(LOSS, tmp_path / "run.stir", *mistake, answers=["override"] * 5)
    assert "through the cavity" in operator.told[0] and "through reference is suspect" in operator.told[1]
    notes = reduce(tmp_path / "run.stir").results[0].notes
    assert sum("The operator overrode" in note for note in notes) == len(operator.told)


def test_a_sealed_enclosure_is_no_mistake(tmp_path):
    sealed = bench.setup(sections={"aperture": []}, procedures=["shielding"])
    table = reduce(session.measure(sealed, tmp_path / "run.stir", simulate=True)).table
    assert table["flags"].str.contains("lower_bound").all()


RIGHT_BENCHES = [
    bench.setup(positions=8, frequencies="3GHz"),
    bench.setup(positions=5, frequencies="700MHz", procedures=["loss", "shielding"]),
    bench.setup(positions=60, frequencies="400MHz"),
    bench.setup(positions=8, frequencies="9GHz", power="-62 dBm"),
    bench.setup(positions=5, frequencies="9GHz", procedures=["decay"], power="0 dBm"),
    bench.setup(positions=5, frequencies="3GHz", procedures=["decay"], decay_receiver="analyser"),
    bench.setup(stirring="continuous", frequencies="500MHz,3GHz"),
    bench.setup(positions=4, procedures=["sparameters", "shielding"], frequencies="4GHz:4.1GHz:101"),
]


def test_a_right_bench_is_never_stopped(tmp_path):
    for seed in range(sized(30, 200)):
        path = session.measure(RIGHT_BENCHES[seed % len(RIGHT_BENCHES)], tmp_path / f"{seed}", simulate=True, seed=seed)
        with Recording(path) as recording:
            assert recording.meta["status"] == "complete"


@pytest.mark.parametrize("burst", ["100 ns", "1 us"])
def test_a_burst_that_is_shorter_than_a_rooms_samples_stops_nothing(tmp_path, burst):
    room = {"cavity": {"size": [6, 5, 4], "conductivity": 1e6}, "absorber": []}
    setup = bench.setup(sections=room, procedures=["decay"], frequencies="1GHz", burst=burst)
    with Recording(session.measure(setup, tmp_path / "run.stir", simulate=True)) as recording:
        assert recording.complete and recording.series[0].details["fall_time"] < 1e-7
