"""Sessions with a known truth, written by hand, and those that went wrong in a lab."""

from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import export
from modestir.recording.store.series import Position, Series, StoredSetup
from modestir.recording.store.writing import writing
from modestir.reduction import fit, reduce
from modestir.reduction.results import usable
from modestir.reports import report
from modestir.setup import parse_setup
from tests import files, truth
from tests.reports.test_report import pages

LAB = Path(__file__).parents[1] / "lab-files/sessions"
F = np.array([2e9, 4e9, 8e9])
Q = 2e4
GAIN = truth.gain(F, Q, 24)
CABLES = 10 ** (-np.array([3, 4, 6]) / 10)
ROOM = "[cavity]\nsize = [2, 3, 4]\nconductivity = 1e5\n"
SESSION = ROOM + '[measurement]\nfrequencies = "2GHz,4GHz,8GHz"\npositions = 200\npower = "-10 dBm"\n'
PATH = "[path]\namplifier_db = 43\ntransmit_attenuator_db = 3\ncoupling_db = 30\nreceive_attenuator_db = 6\n"
STATED = "[corrections]\ncable_loss_db = [[2e9, 3], [4e9, 4], [8e9, 6]]\n"
LEVEL, TO_ANTENNA, COUPLING, PAD = 1e-4, 1e4, 1e-3, 10**-0.6
ARRIVING = LEVEL * TO_ANTENNA * CABLES * PAD  # W at the receiver, with the cables joined


def fading(rng, columns=3):
    """Of a mean of exactly 1, so that Q is exact."""
    power = rng.exponential(size=(200, columns))
    return power / power.mean(axis=0)


def recording(folder, steps, setup=SESSION + PATH, log=()):
    """Each step is a kind, its channels of shape (position, frequency), and its details."""
    path = folder / "run.stir"
    with writing(path, StoredSetup(setup), durable=False, origin="session") as writer:
        for kind, channels, details in steps:
            series = writer.add_series(Series(kind, tuple(channels), F, details=details))
            data = np.stack(np.broadcast_arrays(*map(np.atleast_2d, channels.values())), axis=1)
            for number, reading in enumerate(data):
                writer.add_reading(series, Position(number), reading)
        for level, message in log:
            writer._run("INSERT INTO event VALUES (?, ?, ?)", "2026-01-01T00:00:00", level, message)  # as 0.1 did
        writer.set(status="complete")
    return path


def through(kind="reference", *, forward=False, level_dbm=(-40, -35, -30), factor=1.0):
    lowered = 10 ** (np.array(level_dbm) / 10) * 1e-3 / LEVEL
    channels = {"received": ARRIVING * lowered * factor}
    if forward:
        channels["forward"] = LEVEL * TO_ANTENNA * COUPLING * lowered
    return kind, channels, {"level_dbm": list(level_dbm)}


def stirred(rng, kind="loss", *, forward=False, reflected=0.0, gain=GAIN, noise=0.0, **details):
    channels = {"received": ARRIVING * gain * (1 - reflected) * fading(rng) + noise}
    if forward:
        channels["forward"] = LEVEL * TO_ANTENNA * COUPLING
    if reflected:
        channels["reflected"] = channels["forward"] * reflected
    return kind, channels, details


def result_of(*arguments, **options):
    [result] = reduce(*arguments, **options).results
    return result


def flags(result):
    return set(";".join(result.table["flags"]).split(";"))


def said(result):
    return " ".join(result.notes)


def test_a_forgotten_through_is_flagged_and_neither_fitted_nor_judged():
    result = result_of(LAB / "forgot-through.stir")
    assert list(result.table["flags"]) == ["bad_reference"] * 3
    assert "too ragged" in said(result)
    assert not usable(result.table, "q_loss").any()
    with pytest.raises(ModestirError):
        fit(result, free="conductivity")


@pytest.mark.parametrize("more", ["", 'reference = "setup"'])
def test_the_stated_loss_replaces_it(more):
    setup = parse_setup((LAB / "true-cable-loss.toml").read_text() + "\n" + more)
    result = result_of(LAB / "forgot-through.stir", setup=setup)
    true = [5204, 16136, 28915]
    assert all(result.table["q_loss_low"] < true) and all(result.table["q_loss_high"] > true)
    assert result.table["q_loss"].tolist() == pytest.approx([5862, 13927, 22413], rel=1e-3)  # eq (44) by hand
    assert "bad_reference" not in flags(result)
    assert "through reference" in said(result)


def test_cables_that_stayed_joined_are_named():
    result = result_of(LAB / "left.stir")
    assert flags(result) == {"cables_joined"}
    assert not usable(result.table, "q_loss").any()


def test_a_stuck_stirrer_is_still_blamed(tmp_path):
    steps = [through(), ("loss", {"received": np.tile(ARRIVING * GAIN, (200, 1))}, {})]
    assert flags(result_of(recording(tmp_path, steps))) == {"stuck_stirrer"}


@pytest.mark.parametrize("forward", [False, True])
@pytest.mark.parametrize(
    ("factor", "given", "note"),
    [
        (1, None, ""),
        (1, ROOM + STATED, 'write reference = "setup"'),
        (1.5, ROOM + STATED + 'reference = "setup"', "was not used"),
        (1e-3, ROOM + STATED, "in its place"),
        (1e2, ROOM + PATH + STATED, "gain"),
    ],
)
def test_q_is_right_behind_a_path(rng, tmp_path, forward, factor, given, note):
    steps = [
        through(forward=forward, factor=factor),
        stirred(rng, forward=forward, reflected=0.2 if forward else 0.0),
        through("drift", forward=forward, level_dbm=(-20, -20, -20)),
    ]
    result = result_of(recording(tmp_path, steps), setup=given and parse_setup(given))
    assert result.table["q_loss"].tolist() == pytest.approx([Q] * 3)
    assert flags(result) == ({"drift"} if factor == 1.5 else {""})
    assert note in said(result)
    assert sum("[path]" in line for line in result.corrections) == 1


def test_a_coupler_that_no_setup_states_spoils_nothing(rng, tmp_path):
    steps = [through(forward=True), stirred(rng, forward=True)]
    path = recording(tmp_path, steps, SESSION + PATH.replace("coupling_db = 30\n", ""))
    for given in (None, parse_setup(ROOM + STATED + 'reference = "setup"')):
        result = result_of(path, setup=given)
        assert result.table["q_loss"].tolist() == pytest.approx([Q] * 3)
        assert flags(result) == {""}


def test_stating_the_path_clears_a_reference_that_looked_like_a_gain(rng, tmp_path):
    path = recording(tmp_path, [through(), stirred(rng)], SESSION)
    assert flags(result_of(path)) == {"bad_reference"}
    assert flags(result_of(path, setup=parse_setup(ROOM + PATH))) == {""}


def test_the_setup_as_reference_needs_a_loss():
    with pytest.raises(ModestirError, match="needs cable_loss_db"):
        parse_setup(ROOM + '[corrections]\nreference = "setup"')


def test_a_steps_own_floor_comes_first_and_survives_an_export(rng, tmp_path):
    floor = ARRIVING * GAIN * [0.01, 0.01, 0.5]
    steps = [("noise", {"received": 30 * floor}, {}), through(), stirred(rng, noise=floor, noise_w=floor.tolist())]
    path = recording(tmp_path, steps)
    [table] = export(path, tmp_path / "loss.csv", kind="loss")
    for result in (result_of(path), result_of(table, setup=parse_setup(ROOM + PATH))):
        assert result.table["q_loss"].tolist() == pytest.approx([Q] * 3)
        assert ["near_noise" in row for row in result.table["flags"]] == [False, False, True]


@pytest.mark.parametrize("share", [0.02, 0.5, 3])
def test_a_power_meters_negative_readings_are_averaged(rng, tmp_path, share):
    sigma = share * ARRIVING * GAIN
    noise = rng.standard_normal((200, 3)) * sigma
    steps = [through(), stirred(rng, noise=noise - noise.mean(axis=0), noise_w=(-1e-3 * sigma).tolist())]
    result = result_of(recording(tmp_path, steps))
    assert result.table["q_loss"].tolist() == pytest.approx([Q] * 3, rel=0.005)
    assert flags(result) == ({"near_noise"} if share > 0.1 else {""})
    assert all(result.table["q_loss_high"] / Q - 1 > 1.5 * np.hypot(1, share) / np.sqrt(200))


def test_se_takes_each_sides_mismatch_floor_and_level(rng, tmp_path):
    floor = ARRIVING * GAIN * 1e-6
    inside = stirred(rng, "inside", forward=True, reflected=0.1, gain=GAIN / 1e4, noise=floor, noise_w=floor.tolist())
    table = reduce(recording(tmp_path, [stirred(rng, "outside", forward=True, reflected=0.4), inside])).table
    assert table["se_db"].tolist() == pytest.approx([40] * 3)
    assert table["dynamic_range_db"].tolist() == pytest.approx([60 + 10 * np.log10(0.9)] * 3)
    (tmp_path / "b").mkdir()
    steps = [stirred(rng, "outside", gain=GAIN / 100, level_dbm=[-30] * 3), stirred(rng, "inside", gain=GAIN / 1e4)]
    assert reduce(recording(tmp_path / "b", steps)).table["se_db"].tolist() == pytest.approx([40] * 3)


def test_the_path_applies_to_imported_powers(rng, tmp_path):
    table = files.loss_table(tmp_path / "a.csv", F, ARRIVING * GAIN * fading(rng), forward_W=1e-3)
    result = result_of(table, setup=parse_setup(ROOM + PATH + STATED))
    assert result.table["q_loss"].tolist() == pytest.approx([Q] * 3)
    assert "The setup's [path]: coupling 30 dB, receive attenuator 6 dB." in result.corrections


def test_the_path_applies_to_uncalibrated_sweeps(tmp_path):
    results = []
    for name, gain, more in (("bare", 1.0, ""), ("amplified", TO_ANTENNA * PAD, PATH)):
        files.sweeps(tmp_path / name, np.random.default_rng(1), 2e-7, gain=gain, positions=8)
        results.append(result_of(tmp_path / name, setup=files.room(more)))
    bare, amplified = results
    assert amplified.table["q_loss"].tolist() == pytest.approx(bare.table["q_loss"].tolist(), rel=1e-3)
    assert flags(amplified) == flags(bare)
    assert any("amplifier 43 dB" in line for line in amplified.corrections)


def test_sweeps_of_joined_cables_are_named(rng, tmp_path):
    f = 2e9 + 2e5 * np.arange(500)
    for n in range(8):
        files.touchstone(tmp_path / f"pos{n}.s2p", f, 0.9 * np.exp(-2e-8j * f) + 1e-4 * truth.gaussian(rng, f.size))
    found = flags(result_of(tmp_path, setup=files.room()))
    assert "cables_joined" in found and "stuck_stirrer" not in found


@pytest.mark.parametrize("share", [0.1, 0.15, 0.2, 0.3, 0.5, 1])
def test_tau_is_right_or_flagged_behind_a_slow_bench(rng, tmp_path, share):
    tau, runs = 1e-6, 12
    made = [truth.burst_power(rng, 200, before=4) for _ in range(runs)]
    traces = np.stack([truth.low_pass(power, 40 * share) for _, power in made], axis=1)
    time = np.tile(made[0][0] * tau, (runs, 1))
    f = 2e9 + 1e8 * np.arange(runs)
    with writing(tmp_path / "a.stir", durable=False) as writer:
        details = {"fall_time": share * tau}
        series = writer.add_series(Series("decay", ("received",), f, "W", time, time.shape[1], details=details))
        for number, reading in enumerate(traces):
            writer.add_reading(series, Position(number), reading)
    table = reduce(tmp_path / "a.stir").table
    flagged = table["flags"].str.contains("bandwidth_limited")
    covered = (table["tau_s_low"] < tau) & (tau < table["tau_s_high"])
    assert (~flagged & ~covered).sum() <= 1
    assert flagged.all() or share < 0.3
    assert not flagged.any() or share > 0.15


def test_the_benchs_checks_and_overrides_reach_the_terminal_and_the_report(rng, tmp_path, cli):
    note, override = "The through loses 3.0 to 6.0 dB.", "The operator overrode: the through is ragged."
    log = [("note", note), *(("warning", f"Trouble {n}.") for n in range(60)), ("warning", override)]
    noise = rng.standard_normal((200, 3)) * ARRIVING * GAIN * 0.05
    path = recording(tmp_path, [through(), stirred(rng, noise=noise)], log=log)
    lines = cli("reduce", path).stderr.splitlines()
    assert note in lines and f"Warning: {override}" in lines
    first, *rest = pages(report(path, tmp_path / "a.pdf"))
    assert override in first
    assert note in " ".join(rest) and "amplifier 43 dB" in " ".join(rest)
