import numpy as np
import pandas as pd
import pytest
import skrf
from skrf.networkSet import NetworkSet

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.reduction import reduce
from tests.files import VOLUME, loss_table, room, touchstone
from tests.truth import gain, gaussian, transfer

F = np.array([1e9, 2e9, 4e9])
POWER = 1e-3 * np.random.default_rng(5).exponential(size=(6, 3))
Q = POWER.mean(axis=0) / gain(F, 1, VOLUME)
LONG = pd.DataFrame({"frequency_Hz": np.tile(F, 6), "position": np.repeat(range(6), 3), "received_W": POWER.ravel()})
WIDE = pd.DataFrame(POWER.T, pd.Index(F, name="frequency_Hz"))
ONE_WATT = ReadOptions(power=1.0, units={"*": "W"})


@pytest.mark.parametrize(
    "data",
    [
        LONG,
        LONG.convert_dtypes(),
        LONG.astype(object),
        LONG.astype({"position": "category"}).assign(operator="A"),
        LONG.set_index(["position", "frequency_Hz"]),
        LONG.set_index(["position", "frequency_Hz"])["received_W"],
        LONG.pivot(index="frequency_Hz", columns="position"),
        LONG.pivot(index="frequency_Hz", columns="position").reset_index(),
        LONG.pivot(index="position", columns="frequency_Hz", values="received_W"),
        LONG.set_axis(pd.MultiIndex.from_tuples([("Frequency", "Hz"), ("Position", ""), ("Received", "W")]), axis=1),
        WIDE,
        WIDE.rename_axis(None),
        {"f": F.tolist(), "received_W": POWER},
    ],
)
def test_powers_in_any_form(data):
    np.testing.assert_allclose(reduce(data, setup=room(), options=ONE_WATT).table["q_loss"], Q, rtol=1e-12)


def test_a_frame_gives_what_its_file_does_and_is_not_changed(tmp_path):
    frame = LONG.assign(forward_W=1.0, saved=pd.Timestamp("2024-03-01"))
    frame.loc[4, "received_W"] = 9.91e37
    before = frame.copy(deep=True)
    [result] = reduce(frame, setup=room()).results
    path = loss_table(tmp_path / "a.csv", F, frame["received_W"].to_numpy().reshape(6, 3))
    pd.testing.assert_frame_equal(result.table, reduce(path, setup=room()).table, rtol=1e-12)
    pd.testing.assert_frame_equal(frame, before)
    [(name, digest, _)] = result.sources
    assert name == "DataFrame (in memory)"
    assert digest != reduce(frame.assign(forward_W=2.0), setup=room()).results[0].sources[0][1]


def test_results_are_read_again():
    first = reduce(LONG, setup=room(), options=ONE_WATT).table
    columns = ["frequency_hz", "q_loss", "q_loss_low", "q_loss_high"]
    pd.testing.assert_frame_equal(reduce(first).table[columns], first[columns])


def test_frames_are_separate_unless_pooled():
    halves = [LONG[:9], LONG[9:]]
    assert [r.name for r in reduce(halves, setup=room(), options=ONE_WATT).results] == ["DataFrame 1", "DataFrame 2"]
    np.testing.assert_allclose(reduce(halves, setup=room(), options=ReadOptions(power=1, pool=True)).table["q_loss"], Q)


def test_networks_give_what_their_files_do(rng, tmp_path):
    f = 2e9 + 2e5 * np.arange(500)
    s = 0.01 * gaussian(rng, 6, 500, 3, 3)
    s[:, :, 2, 0] = s[:, :, 0, 2] = 0.01 * transfer(rng, 6, f, 3e-7)
    for n, matrix in enumerate(s):
        touchstone(tmp_path / f"pos{n}.s2p", f, matrix[:, 2, 0], matrix[:, 0, 0], matrix[:, 2, 2])
    networks = [skrf.Network(frequency=skrf.Frequency.from_f(f / 1e9, unit="GHz"), s=matrix) for matrix in s]
    with pytest.raises(ModestirError, match=r"ports=\(1, 2\)"):
        reduce(networks)
    for inputs in (networks, NetworkSet(networks), {"f": f, "s": s}):
        result = reduce(inputs, setup=room(), options=ReadOptions(ports=(1, 3))).table
        pd.testing.assert_frame_equal(result, reduce(tmp_path, setup=room()).table, rtol=1e-6)


def test_two_sides_of_any_forms(tmp_path):
    inside = {"f": F, "received_W": POWER / 1000, "forward_W": 1.0}
    for outside in (LONG.assign(forward_W=1.0), loss_table(tmp_path / "a.csv", F, POWER)):
        np.testing.assert_allclose(reduce({"inside": inside, "outside": outside}).table["se_db"], 30)


@pytest.mark.parametrize("data", [POWER, 3, None, [1.0, 2.0], b"a.csv", [LONG, "a.csv"], {"a": LONG}, {"a": "b"}])
def test_anything_else_is_shown_the_forms(data):
    with pytest.raises(ModestirError, match='"frequency_Hz": f'):
        reduce(data)
