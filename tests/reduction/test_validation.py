import numpy as np
import pandas as pd
import pytest

from modestir import ModestirError
from modestir._messages import for_shell
from modestir.model import sampling_rules
from modestir.model.statistics import emitter_directivity
from modestir.recording import ReadOptions, import_files
from modestir.reduction import radiated_power, reduce, validate
from modestir.reduction.validating import maxima_table
from modestir.reduction.validation.verdict import Verdict
from modestir.setup import load_setup, parse_setup
from tests.files import room
from tests.probe_fields import AXES, GAIN, by_hand, readings, rms_field, with_sigmas
from tests.truth import C

F = np.geomspace(4e8, 1.6e9, 21)
CONTRACT = (
    "frequency_hz sigma_x_db sigma_y_db sigma_z_db sigma_db limit_db uniform field_per_root_watt avf insertion_loss "
    "flags"
)


def settings(keys=""):
    return parse_setup(f"[validation]\n{keys}")


def verdict_of(reduction):
    return Verdict.of(reduction.results[0].record)


def test_the_figures_are_the_standards_arithmetic(rng):
    table = readings(rng, F)
    table["forward (W)"] *= rng.uniform(0.8, 1.2, len(table))
    found, expected = validate(table, field=100).table, by_hand(table)
    assert list(found.columns[:11]) == CONTRACT.split() and not found["flags"].any()
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-12)
    np.testing.assert_allclose(found["forward_power_w"], (100 / expected["field_per_root_watt"]) ** 2)


def test_mpylabs_figures_follow_from_its_readings_and_its_maxima(shared):
    folder = shared / "data/dresden-probes"
    peer = pd.read_csv(folder / "peer_results.csv").groupby(["condition", "quantity"])["value"].apply(np.array)
    for condition, result in zip(("empty", "loaded"), validate(folder / "readings.csv").results, strict=True):
        np.testing.assert_allclose(result.table["avf"], peer[condition, "ACF"], rtol=1e-10)
        assert "uniform" not in result.table and result.table["flags"].str.contains("few_locations").all()
        own = peer[condition]
        maxima = pd.DataFrame(own["EMax"].reshape(4, 3), columns=AXES).assign(
            f_Hz=np.repeat([2375500541, 3e9], 2),
            location=[0, 1, 0, 1],
            forward_W=own["PInputForEField"],
            P_max_W=own["PMaxRec"],
        )
        found = validate(maxima, options=ReadOptions(positions=3))
        table = found.table
        np.testing.assert_allclose(table.filter(regex="^sigma_._db$").to_numpy().ravel(), own["SigmaXYZ_dB"], rtol=1e-9)
        np.testing.assert_allclose(table["sigma_db"], own["Sigma24_dB"], rtol=1e-9)
        np.testing.assert_allclose(table["field_per_root_watt"], own["EnormAve"], rtol=1e-9)
        np.testing.assert_allclose(table["insertion_loss"], own["IL"], rtol=1e-9)
        np.testing.assert_allclose(maxima_table(found).filter(like="field").to_numpy().ravel(), own["Enorm"], rtol=1e-9)
    loaded = validate(folder / "readings.csv", empty="empty").table
    np.testing.assert_allclose(loaded["loading_factor"], peer["loaded", "ACF"] / peer["empty", "ACF"], rtol=1e-10)


def test_dresdens_calibration_runs_as_it_is(shared):
    path = shared / "data/dresden-loss/calibration.csv"
    iec = validate(path)
    assert verdict_of(iec).met is None and "uniform" not in iec.table and iec.table["sigma_db"].notna().all()
    assert iec.table["flags"][:40].str.contains("dead_position;few_locations").all()

    turns = pd.read_csv(path, comment="#").groupby(["freq_Hz", "antenna_pos"])
    forward = turns["P_fwd_W"].mean()
    f = forward.index.get_level_values(0).to_numpy()
    probe = turns[["Ex_V_m", "Ey_V_m", "Ez_V_m"]].max().mean(axis=1) / np.sqrt(forward)
    antenna = 8 * np.pi * f / C * np.sqrt(5 * turns["P_rec_W"].max() / forward)
    rows = '[["0.2 GHz", 0.75], ["1 GHz", 0.75], ["1.001 GHz", 0.9], ["3 GHz", 0.9]]'
    efficient = parse_setup(f"[cavity]\nvolume = 58.8\n[[antenna]]\ncount = 2\nefficiency = {rows}")
    for rules, efficiency in (("MIL-STD-461G", 1), (None, np.where(f <= 1e9, 0.75, 0.9))):
        gap = probe.groupby("freq_Hz").mean() / (antenna / np.sqrt(efficiency)).groupby("freq_Hz").mean()
        found = validate(path, rules=rules, setup=efficient).table["probe_over_antenna_db"]
        np.testing.assert_allclose(found, 20 * np.log10(gap), atol=0.05)


@pytest.mark.parametrize("steps", [2, 4, 12])
def test_ideal_fields_scatter_and_fail_as_predicted(rng, steps):
    f = np.linspace(1e9, 2e9, 1000)
    table = validate(readings(rng, f, steps=steps)).table
    peaks = np.sqrt(rng.exponential(size=(50_000, 3, 8, steps)).max(axis=3))
    of_axes, of_all = (20 * np.log10(1 + peaks.std(axis=over, ddof=1) / peaks.mean(axis=over)) for over in (2, (1, 2)))
    fails = np.maximum(of_axes.max(axis=1), of_all) > 3
    for name, trials, found in (
        ("ideal_axis_sigma_db", of_axes, table.filter(regex="^sigma_._db$").to_numpy()),
        ("ideal_sigma_db", of_all, table["sigma_db"].to_numpy()),
        ("ideal_chance_to_fail", fails, ~table["uniform"].to_numpy(bool)),
    ):
        predicted = table[name][0]
        print(f"{steps} steps, {name}: {predicted:.4f}; trials {trials.mean():.4f}; reduced {found.mean():.4f}")
        assert predicted == pytest.approx(trials.mean(), abs=0.025 * trials.std())  # 3 standard errors of the two
        assert predicted == pytest.approx(found.mean(), abs=4 * trials.std() / np.sqrt(found.size))

    true_db = 20 * np.log10(1 + peaks.std() / peaks.mean())
    for name, truth in (
        ("sigma_x_db", true_db),
        ("sigma_db", true_db),
        ("field_per_root_watt", peaks.mean() * rms_field(f)),
        ("avf", GAIN),
    ):
        held = np.mean((table[f"{name}_low"] < truth) & (truth < table[f"{name}_high"]))
        print(f"  {name} held {held:.1%}")
        assert 0.93 < held < 0.98
    assert table["flags"].str.contains("probe_disagrees|dead").mean() < 0.01


def test_the_chance_of_failing_a_whole_test_and_the_steps_that_would_pass(rng):
    f = F[::2]
    verdicts = [verdict_of(validate(readings(rng, f, steps=3))) for _ in range(100)]
    stated = float(verdicts[0].findings[1].split("whole test is ")[1].split(" %")[0]) / 100
    failed = np.mean([not verdict.met for verdict in verdicts])
    print(f"{failed:.0%} of whole tests fail, against {stated:.0%}")
    assert 0.1 < stated < 0.9 and failed == pytest.approx(stated, abs=3 * np.sqrt(stated * (1 - stated) / 100))
    many = np.linspace(1e9, 2e9, 400)
    needed = int(validate(readings(rng, many[::8], uneven=0.16)).table["steps_to_pass"].median())
    passed = [
        validate(readings(rng, many, steps=steps, uneven=0.16)).table["uniform"].mean()
        for steps in (needed, needed // 3)
    ]
    assert passed[0] > 0.92 > passed[1]


def test_a_chamber_with_one_weak_axis_fails_and_no_steps_would_help(rng):
    found = validate(readings(rng, F, steps=50, axes=(1, 1, 0.25)))
    verdict = verdict_of(found)
    assert verdict.met is False and verdict.lowest_usable is None and "too uneven" in verdict.findings[2]
    assert not found.table["uniform"].any() and (found.table["sigma_z_db"] < 3).all()


def test_the_limit_line_and_the_conventions_are_settings():
    maxima = with_sigmas([5e7, 1e8, 2e8, 4e8, 5e8], [2.9] * 5)
    np.testing.assert_allclose(validate(maxima).table["limit_db"], [4, 4, 4 - 1 / 3, 3, 3])
    table = validate(maxima, setup=settings("small_sample_factor = 1.06\nlimit_db = 3")).table
    np.testing.assert_allclose(table["sigma_x_db"], 20 * np.log10(1 + 1.06 * (10 ** (2.9 / 20) - 1)))
    assert not table["uniform"].any() and table["sigma_db"].equals(validate(maxima).table["sigma_db"])


@pytest.mark.parametrize(
    ("over", "keys", "met", "lowest"),
    [
        ({2: 3.9, 4: 3.5, 6: 3.1}, "", True, 0),
        ({2: 4.1}, "", False, 3),
        ({1: 3.2, 2: 3.2, 3: 3.2, 4: 3.2}, "", False, 5),
        ({8: 3.2, 9: 3.2, 11: 3.2, 12: 3.2}, "", False, 10),
        ({8: 3.2, 9: 3.2, 11: 3.2, 12: 3.2}, "octave = 'fixed'", True, 0),
        ({2: 3.5}, "excursions = 0", False, 3),
        ({18: 4.5}, "", False, None),
    ],
)
def test_excursions_and_the_lowest_usable_frequency(over, keys, met, lowest):
    found = validate(with_sigmas(F, [over.get(index, 2.0) for index in range(F.size)]), setup=settings(keys))
    verdict = verdict_of(found)
    assert verdict.met is met and verdict.lowest_usable == (None if lowest is None else pytest.approx(F[lowest]))
    assert np.flatnonzero(found.table["uniform"] == False).tolist() == list(over)  # noqa: E712
    assert set(found.table["flags"][list(over)]) == {"excursion" if met else "not_uniform"}


def test_three_locations_do_above_ten_times_the_start_and_nowhere_else(rng):
    table = readings(rng, [2e8, 1e9, 2e9, 2.2e9])
    found = validate(table[(table["f (Hz)"] < 2.1e9) | (table["location"] <= 3)])
    assert found.table["uniform"].tolist() == [True, True, True, None] and not found.table["flags"].any()
    assert verdict_of(found).met is True
    seven = validate(table[table["location"] <= 7])
    assert "uniform" not in seven.table and verdict_of(seven).met is None and seven.table["sigma_db"].notna().all()
    twice = pd.concat([table[table["location"] <= 7], table[table["location"] == 7].assign(location=8)])
    assert verdict_of(validate(twice)).met is None


@pytest.mark.parametrize(
    ("spoil", "flag", "has_verdict"),
    [
        (lambda t: t.assign(**{axis: t[axis].clip(upper=25) for axis in AXES}), "clipped", False),
        (lambda t: t.assign(**{AXES[1]: t[AXES[1]].where(t["location"] != 3, 0)}), "dead_axis", False),
        (
            lambda t: t.assign(**{axis: t[axis].mask(t["location"] == 3, 9 + t["step"] / 99) for axis in AXES}),
            "stuck",
            False,
        ),
        (lambda t: t.assign(**{axis: 0.5 + t[axis] / 1e4 for axis in AXES}), "near_noise", False),
        (lambda t: t.assign(**{axis: t[axis] * 2 for axis in AXES}), "probe_disagrees", True),
        (lambda t: t[(t["location"] != 8) | (t["step"] < 6)], "few_steps", True),
        (lambda t: t.assign(**{"forward (W)": t["forward (W)"].where(t["step"] != 2, 1.5)}), "unsteady_power", True),
    ],
)
def test_unsound_readings_are_flagged(rng, spoil, flag, has_verdict):
    found = validate(spoil(readings(rng, F[10:])))
    assert found.table["flags"].str.contains(flag).all() and (verdict_of(found).met is not None) == has_verdict
    assert ("uniform" in found.table) == has_verdict


def test_a_loaded_chamber_gets_its_loading_factor_and_by_it_the_power(rng):
    empty = readings(rng, F)
    loaded = readings(rng, F[1:-1] * 1.01, 1, 200, gain=GAIN / 4).drop(columns=AXES)
    found = validate(loaded, empty=empty, field=50, setup=settings("max_loading = 2"))
    table, bare = found.table, by_hand(empty)
    factor = (
        loaded.groupby("f (Hz)")["received (W)"].mean().to_numpy()
        / 4
        / np.interp(table["frequency_hz"], F, bare["avf"])
    )
    np.testing.assert_allclose(table["loading_factor"], factor)
    field = np.interp(table["frequency_hz"], F, bare["field_per_root_watt"])
    np.testing.assert_allclose(table["forward_power_w"], (50 / field) ** 2 / factor)
    assert np.mean((table["loading_factor_low"] < 0.25) & (table["loading_factor_high"] > 0.25)) > 0.85
    assert "must be shown again" in verdict_of(found).findings[-1]


def test_mil_std_461g_has_its_own_factors_modes_and_pulse_rule(rng):
    f = np.array([2e8, 2.1e8, 2.2e8, 1e9])
    table = readings(rng, f, 1, 20)
    setup = parse_setup("[cavity]\nsize = [4.7, 3.0, 2.37]\n[[antenna]]\ncount = 2\nefficiency = 0.75")
    found = validate(table, setup=setup, rules="mil", pulse_width=1e-6)
    turns = table.groupby("f (Hz)")
    np.testing.assert_allclose(found.table["field_per_root_watt"], turns[AXES].max().sum(axis=1) / (3 * 2))
    by_antenna = 8 * np.pi * f / C * np.sqrt(5 * turns["received (W)"].max() / 4)
    np.testing.assert_allclose(found.table["antenna_field_per_root_watt"], by_antenna)
    tau = 16 * np.pi**2 * 33.417 * (f / C) ** 3 * turns["received (W)"].mean() / 4 / 0.75**2 / (2 * np.pi * f)
    np.testing.assert_allclose(found.table["tau_loss_s"], tau)
    assert found.table["flags"].str.contains("slow_decay").tolist() == [False, False, False, True]
    assert (found.table["modes"] < 100).tolist() == [True, True, False, False]  # 100 at 212.9 MHz
    assert not {"limit_db", "uniform", "sigma_db"} & set(found.table)
    for words in ("further apart", "table XII", "pulse of 1 µs is not met", "tuner check was not made"):
        assert words in " ".join(verdict_of(found).findings)


@pytest.mark.parametrize(("alike_for", "words"), [(3.4, "tuner check is met"), (8, "tuner check is not met")])
def test_the_tuners_independent_steps_by_the_rule_and_by_ours(rng, alike_for, words):
    """The correlation exp(−(k/L)²) falls to ρ at the shift L√(−ln ρ), and leaves N/(L√π) steps' worth of a mean."""
    table = readings(rng, np.linspace(1e9, 1.1e9, 8), 8, 200, alike_for=alike_for)
    mil, iec = validate(table, rules="mil"), validate(table).table
    assert words in " ".join(verdict_of(mil).findings)
    for found, threshold in ((mil.table, 0.36), (iec, 0.28)):
        shift = np.ceil(alike_for * np.sqrt(-np.log(threshold)))
        assert found["independent_by_rule"].median() == pytest.approx(200 / shift, rel=0.15)
    assert iec["independent_steps"].median() == pytest.approx(200 / (alike_for * np.sqrt(np.pi)), rel=0.15)


def test_the_rules_frequencies():
    f = sampling_rules.iec_frequencies(2e8, 2e10)
    assert np.histogram(f, [2e8, 5.99e8, 1.199e9, 1.999e9, 1.999e10])[0].tolist() == [20, 15, 10, 20] and f[-1] == 2e10
    f = sampling_rules.mil_frequencies(2e8, 4e9)
    assert np.all(f[1:] / f[:-1] <= np.where(f[:-1] < 2.2e8, 1.0201, 1.1001)) and f[-1] == 4e9
    checked = sampling_rules.tuner_frequencies(sampling_rules.mil_frequencies(2e8, 4e10))
    assert np.diff(checked).max() <= 1e9 and (checked[0], checked[-1]) == (2e8, 4e10)
    assert emitter_directivity([0.1, 1]) == pytest.approx(1.55, abs=0.005)


def test_the_path_the_cables_and_the_certificate_are_taken_off(rng, tmp_path):
    table = readings(rng, F[:3])
    raw = table.assign(**{AXES[0]: table[AXES[0]] / 1.1, AXES[2]: table[AXES[2]] / 10 ** (-1 / 20)})
    raw["forward (W)"] *= 10 ** ((1 - 40) / 10)
    raw["received (W)"] *= 10 ** (-(20 + 2) / 10)
    (tmp_path / "probe.csv").write_text("MHz,CF x,CF y,CF z (dB)\n100,1.1,1,-1\n900,1.1,1,-1\n")
    text = "[path]\ncoupling_db = 40\nreceive_attenuator_db = 20\n"
    text += "[corrections]\ncable_loss_db = 3\ntransmit_cable_db = 1\n"
    (tmp_path / "s.toml").write_text(f"{text}[probe]\nfactors = 'probe.csv'")
    expected = by_hand(table)
    pd.testing.assert_frame_equal(validate(raw, setup=tmp_path / "s.toml").table[expected.columns], expected)


def test_the_net_power_is_used_on_request(rng):
    table = readings(rng, F[:3]).assign(back_W=1.0)
    options = ReadOptions(columns={"reflected": "back_W"})
    forward, net = (
        validate(table, options=options, setup=settings(f"input_power = '{word}'")).table for word in ("forward", "net")
    )
    np.testing.assert_allclose(net["field_per_root_watt"] / forward["field_per_root_watt"], np.sqrt(4 / 3))
    np.testing.assert_allclose(net["avf"] / forward["avf"], 4 / 3)


@pytest.mark.parametrize(
    ("headings", "convert"),
    [
        (["E_x [dBuV/m]", "E_y [dBuV/m]", "E_z [dBuV/m]"], lambda e: 20 * np.log10(e) + 120),
        (["Ex (dB(V/m))", "Ey (dB(V/m))", "Ez (dB(V/m))"], lambda e: 20 * np.log10(e)),
        (["Ex dB(mV/m)", "Ey dB(mV/m)", "Ez dB(mV/m)"], lambda e: 20 * np.log10(e) + 60),
        (["Ex (dB re 1 µV/m)", "Ey (dB re 1 µV/m)", "Ez [dB(µV/m)]"], lambda e: 20 * np.log10(e) + 120),
        (["X (V/m)", "Y (V/m)", "Z (V/m)"], lambda e: e),
        (["Probe X [mV/m]", "Probe Y [mV/m]", "Probe Z [mV/m]"], lambda e: 1e3 * e),
        (["EX_Vm", "EY_Vm", "EZ_Vm"], lambda e: e),
    ],
)
def test_a_table_reads_the_same_however_it_is_headed_and_once_imported(rng, tmp_path, headings, convert):
    table = readings(rng, F[:2])
    saved = table.drop(columns=AXES).assign(
        **{name: convert(table[axis]) for name, axis in zip(headings, AXES, strict=True)}
    )
    saved.assign(**{"E total (V/m)": 1.0}).sample(frac=1, random_state=1).to_csv(
        tmp_path / "a.csv", sep=";", decimal=",", index=False
    )
    expected = by_hand(table)
    for data in (tmp_path / "a.csv", import_files(tmp_path / "a.csv", tmp_path / "a.stir")):
        pd.testing.assert_frame_equal(validate(data).table[expected.columns], expected)
    [result] = reduce(tmp_path / "a.stir", setup=room()).results
    assert "sigma_db" not in result.table and any("enter none of these results" in note for note in result.notes)


def test_a_file_for_each_location_is_pooled_on_request(rng, tmp_path):
    table = readings(rng, F[:2])
    for location, rows in table.groupby("location"):
        rows.drop(columns="location").to_csv(tmp_path / f"corner{location}.csv", index=False)
    expected = by_hand(table)
    pd.testing.assert_frame_equal(validate(tmp_path, options=ReadOptions(pool=True)).table[expected.columns], expected)


@pytest.mark.parametrize(
    ("spoil", "words", "cure"),
    [
        (lambda t: t.rename(columns=lambda name: name.removesuffix(" (V/m)")), "--unit V/m", {"units": {"*": "V/m"}}),
        (lambda t: t.rename(columns={"location": "position"}), "group=position", {"columns": {"group": "position"}}),
        (lambda t: t.rename(columns={AXES[2]: "vertical (V/m)"}), "--column ez=NAME", {"columns": {"ez": "vertical"}}),
        (lambda t: t.drop(columns="forward (W)"), "--power", {"power": 4.0}),
    ],
)
def test_what_is_unclear_is_asked_and_the_answer_settles_it(rng, spoil, words, cure):
    table = readings(rng, F[:2])
    with pytest.raises(ModestirError) as refused:
        validate(spoil(table))
    assert words in for_shell(refused.value.message)
    expected = by_hand(table)
    pd.testing.assert_frame_equal(validate(spoil(table), options=ReadOptions(**cure)).table[expected.columns], expected)


@pytest.mark.parametrize("steps", [12, 100])
def test_an_emitters_power_is_found_within_its_intervals(rng, steps):
    f = np.linspace(1e9, 2e9, 400)
    setup = room("[[antenna]]\ncount = 2\nefficiency = 0.8\n[validation]\ndistance = 10")
    chamber = validate(readings(rng, f), setup=setup)
    emitted = readings(rng, f, 1, steps, power=2e-6 / 0.8)[["f (Hz)", "step", "received (W)"]]
    result = radiated_power(emitted, chamber)
    table, turns = result.table, emitted.groupby("f (Hz)")["received (W)"]
    np.testing.assert_allclose(table["radiated_w"], 0.8 * turns.mean().to_numpy() / chamber.table["avf"])
    np.testing.assert_allclose(
        table["radiated_by_maximum_w"], 0.8 * turns.max().to_numpy() / chamber.table["insertion_loss"]
    )
    np.testing.assert_allclose(table["field_v_m"], np.sqrt(30 * 1.7 * table["radiated_w"]) / 10, rtol=1e-3)
    for name in ("radiated_w", "radiated_by_maximum_w"):
        held = np.mean((table[f"{name}_low"] < 2e-6) & (table[f"{name}_high"] > 2e-6))
        print(f"{steps} steps: {name} held {held:.1%}")
        assert 0.92 < held < 0.995
    assert any("dB high" in note for note in result.notes) == (steps == 100)


@pytest.mark.parametrize("heading", ["E{}² (V/m)²", "E{} (V/m/√W)", "E{} (dB, V/m)"])
def test_what_is_no_plain_field_is_refused(rng, tmp_path, heading):
    table = readings(rng, F[:2]).rename(columns={axis: heading.format(axis[1]) for axis in AXES})
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ModestirError, match=r"squared or normalised|in dB or not|no unit of a field"):
        validate(tmp_path / "a.csv")


def test_decibels_over_a_bracketed_unit_are_decibels(rng):
    table = readings(rng, F[:2])
    saved = table.assign(**{"received [dB(mW)]": 10 * np.log10(1e3 * table["received (W)"])})
    np.testing.assert_allclose(validate(saved.drop(columns="received (W)")).table["avf"], by_hand(table)["avf"])


def test_maxima_that_are_all_alike_get_no_verdict():
    assert "only noise" in verdict_of(validate(with_sigmas(F, [0.1] * F.size))).findings[0]


def test_a_lone_received_power_of_a_turn_is_asked_about_and_positions_do_not_multiply_steps(rng):
    table = readings(rng, F[:2])
    expected = by_hand(table)
    maxima = table.groupby(["f (Hz)", "location"], as_index=False).max().drop(columns="step")
    with pytest.raises(ModestirError, match="mean or its maximum"):
        validate(maxima, options=ReadOptions(positions=12))
    for data, columns in ((maxima, {"maximum": "received"}), (table, {})):
        found = validate(data, options=ReadOptions(positions=12, columns=columns)).table
        np.testing.assert_allclose(found["insertion_loss"], expected["insertion_loss"])
        assert (found["steps"] == 12).all()


def test_a_generators_rounding_does_not_part_a_frequency(rng):
    table = readings(rng, F[:2])
    [result] = validate(table.assign(**{"f (Hz)": table["f (Hz)"] + 1e4 * (table["location"] == 2)})).results
    np.testing.assert_allclose(result.table["sigma_db"], by_hand(table)["sigma_db"])
    assert any("taken as that one" in note for note in result.notes)
    assert len(validate(readings(rng, [1e9, 1.0002e9])).table) == 2


def test_a_later_setup_keeps_the_recordings_certificate(rng, tmp_path):
    table = readings(rng, F[:2])
    table.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "s.toml").write_text("[probe]\nfactors = [['1 MHz', 2, 2, 2], ['9 GHz', 2, 2, 2]]")
    path = import_files(tmp_path / "a.csv", tmp_path / "a.stir", setup=load_setup(tmp_path / "s.toml"))
    found = validate(path, setup=room()).table
    np.testing.assert_allclose(found["field_per_root_watt"], 2 * by_hand(table)["field_per_root_watt"])


def test_an_empty_run_that_failed_or_was_swapped_is_named(rng):
    both = pd.concat(
        [readings(rng, F, uneven=0.6).assign(state="empty"), readings(rng, F, gain=4 * GAIN).assign(state="loaded")]
    )
    found = validate(both, empty="empty", options=ReadOptions(measurement="loaded"))
    assert all(words in " ".join(verdict_of(found).findings) for words in ("did not meet", "may be swapped"))


@pytest.mark.parametrize("probe_factor", [1, 4])
def test_a_receiving_antenna_that_was_not_moved_counts_as_one_location(rng, probe_factor):
    table = readings(rng, np.geomspace(2e8, 2e9, 200))
    table["received (W)"] = table.groupby(["f (Hz)", "step"])["received (W)"].transform("first")
    table[AXES] *= probe_factor
    share = validate(table).table["flags"].str.contains("probe_disagrees").mean()
    print(f"probe_disagrees at {share:.1%}")
    assert share <= 0.02 if probe_factor == 1 else share >= 0.9
