import numpy as np
import pytest

from tests.recording.samples import readings, refused, touchstone_text


def test_ports_are_chosen_and_never_guessed(rng):
    data = touchstone_text(rng, 3, "RI", "GHz", 1).encode()
    with refused("--ports"):
        readings(data, "a.s3p")
    numbers = np.array(data.splitlines()[2].split()[1:], float).view(complex).reshape(3, 3)
    np.testing.assert_allclose(
        readings(data, "a.s3p", ports=(3, 2)).data[0, :, 0, 0], numbers[[1, 2, 2, 1], [2, 2, 1, 1]]
    )


PARTS = {
    "re": np.real,
    "im": np.imag,
    "abs": np.abs,
    "db": lambda s: 20 * np.log10(np.abs(s)),
    "deg": lambda s: np.degrees(np.angle(s)),
    "rad": np.angle,
    "python": complex,
    "matlab": lambda s: f"{s.real} {'-' if s.imag < 0 else '+'} {abs(s.imag)}i",
}


@pytest.mark.parametrize(
    "columns",
    [
        {"re(S(2,1))": "re", "im(S(2,1))": "im"},
        {'"dB(S(2,1)) []"': "db", '"ang_deg(S(2,1)) [deg]"': "deg"},
        {'"mag(S(2,1)) []"': "abs", '"cang_rad(S(2,1)) [rad]"': "rad"},
        {'"S2,1 [Real Part]"': "re", '"S2,1 [Imaginary Part]"': "im"},
        {'"S2,1 [Magnitude / dB]"': "db", '"S2,1 [Phase / degrees]"': "deg"},
        {"S21_Magnitude": "db", "S21_Phase": "deg", "S21_VSWR": "abs"},
        {"S21_Magnitude": "abs", "S21_Phase": "rad"},
        {"S21_Real": "re", "S21_Imaginary": "im", "S21_Magnitude": "db"},
        {"S21 Log Mag": "db", "S21 Phase": "deg"},
        {"S21 (dB)": "db", "Phase (deg)": "deg"},
        {"|S21|": "abs", "arg(S21)": "rad"},
        {"s21Re": "re", "s21Im": "im"},
        {"S[2,1]": "python"},
        {"S_21": "matlab"},
        {"S12": "python"},
    ],
    ids=str,
)
def test_any_convention_gives_the_same_numbers(rng, columns):
    s21 = 0.05 * (rng.normal(size=60) + 1j * rng.normal(size=60))
    rows = [[1 + 0.01 * n, *(PARTS[part](s) for part in columns.values())] for n, s in enumerate(s21)]
    text = "\n".join(",".join(map(str, row)) for row in [["Freq [GHz]", *columns], *rows])
    found = readings(text.encode())
    assert found.series.channels == ("s21",)
    np.testing.assert_allclose(found.data.ravel(), s21)


def test_a_pair_of_columns_for_each_position():
    found = readings(b"f (GHz),S21 pos 1 re,S21 pos 1 im,S21 pos 2 re,S21 pos 2 im\n1,1,2,3,4\n2,5,6,7,8\n")
    assert found.data[:, 0, :, 0].tolist() == [[1 + 2j, 5 + 6j], [3 + 4j, 7 + 8j]]


def test_complex_values_without_a_name_are_a_question():
    data = b"f (GHz),Real,Imag\n1,0.1,0.2\n2,0.3,0.4\n"
    with refused("--as sparameters"):
        readings(data)
    assert readings(data, kind="sparameters").data.ravel().tolist() == [0.1 + 0.2j, 0.3 + 0.4j]


def test_a_column_of_loss_restores_the_amplitude_but_not_a_reflection():
    loss = {"columns": {"loss": "Cable"}}
    assert readings(b"f (GHz),S21,Cable (dB)\n1,0.01j,20\n", **loss).data.item() == pytest.approx(0.1j)
    with refused("--as loss"):
        readings(b"f (GHz),S21,S11,Cable (dB)\n1,0.01j,0.1j,20\n", **loss)
    levels = readings(b"f (GHz),S21,S11,Cable (dB)\n1,0.01j,0.1j,20\n", kind="loss", **loss)
    assert levels.data.item() == pytest.approx(0.01)
