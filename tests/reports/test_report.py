import numpy as np
import pypdfium2
import pytest
from matplotlib.figure import Figure

from modestir import ModestirError, session
from modestir.model import predict
from modestir.reduction import reduce
from modestir.reports import figures, report, save_figures
from modestir.setup import load_setup
from tests import bench, flaws, truth
from tests.files import ROOM, VOLUME, recording, room, sweeps, table

WALLS = "conductivity = 1e6\n[[antenna]]\n"


def pages(path):
    """Each page's text. Nothing may leave the margins, and nothing but a logo may be a picture."""
    texts = []
    for page in pypdfium2.PdfDocument(path):
        text = page.get_textpage()
        boxes = np.array([text.get_rect(i) for i in range(text.count_rects())])
        assert boxes[:, 0].min() > 50 and boxes[:, 2].max() < page.get_width() - 50
        assert "logo" in path.name or not list(page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))
        texts.append(" ".join(text.get_text_range().split()))
    return texts


def q_table(path, f, offset_db=0.0):
    q = truth.q_between_matched_antennas(f, predict(room(WALLS).enclosure, f)["q_walls"], VOLUME)
    return table(path, "f_Hz,Q", zip(f, q * 10 ** (np.asarray(offset_db) / 10), strict=True))


def test_a_session_gets_every_section_and_is_simulated_on_every_page(samples, tmp_path):
    reduction = reduce(samples / "simulated-faa-one-sphere.stir")
    text = pages(report(reduction, tmp_path / "a.pdf", free="conductivity"))
    assert all("Simulated data" in page for page in text)
    for words in (
        "Agreement with nominal theory",
        "Agreement with fitted theory",
        "agrees by construction",
        "Where the power goes",
        "absorbers from",
        "Frequency (GHz)",
    ):
        assert words in text[0]
    for heading in (
        "Fitted theory",
        "Time constant",
        "Shielding effectiveness",
        "Loss budget",
        "Decays",
        "Quality of the stirring",
        "Results",
        "Equations",
        "Setup",
        "N9020A",
        "SHA-256",
    ):
        assert heading in " ".join(text[1:])
    assert str(samples) not in " ".join(text)
    drawn = figures(reduction)
    assert set(drawn) == {"q", "tau", "se", "budget", "decays", "stirring", "levels"} and isinstance(drawn["q"], Figure)
    assert "SIMULATED" in save_figures(drawn, tmp_path, ["svg"])[0].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("offset", "verdict"), [(-3.9, "good, −3.9"), (4.1, "acceptable, +4.1"), (-8.1, "model differs, −8.1")]
)
def test_the_verdict_follows_the_notes_limits_and_ignores_too_few_modes(tmp_path, offset, verdict):
    f = np.array([1e8, 1e9, 2e9])
    first = pages(
        report(reduce(q_table(tmp_path / "q.csv", f, [-20, offset, offset]), setup=room(WALLS)), tmp_path / "a.pdf")
    )[0]
    assert verdict in first and ("model differs" in first) == verdict.startswith("model")
    assert "Too few modes" in first and "Simulated" not in first


@pytest.mark.parametrize("count", [1, 10_001])
@pytest.mark.parametrize("walls", ["", WALLS])
def test_any_number_of_frequencies_with_or_without_theory(tmp_path, count, walls):
    path = report(
        reduce(q_table(tmp_path / "q.csv", np.linspace(1e9, 18e9, count)), setup=room(walls)), tmp_path / "a.pdf"
    )
    text = pages(path)
    assert ("stands alone" in text[0]) != ("Loss budget" in " ".join(text)) and ("good" in text[0]) == bool(walls)
    assert len(text) <= 4 and path.stat().st_size < 1e6
    assert not any(word in " ".join(text) for word in ("Decays", "Quality of the stirring", "Shielding", " nan"))


@pytest.mark.parametrize("decays", [True, False])
def test_a_lone_trace_without_setup_or_frequency(rng, tmp_path, decays):
    time, power = truth.impulse_power(rng, 1, per_tau=200, levels=(float(decays),))
    text = pages(
        report(reduce(table(tmp_path / "a.csv", "t_us,P_W", zip(time, power[0], strict=True))), tmp_path / "a.pdf")
    )
    assert ("Time constant τ" if decays else "There is no decay") in text[0]


def test_a_comparison_has_the_loads_absorption(rng, tmp_path):
    runs = [sweeps(tmp_path / name, rng, tau) for name, tau in (("empty", 600e-9), ("loaded", 300e-9))]
    text = " ".join(pages(report(reduce(runs, setup=room(WALLS)), tmp_path / "a.pdf")))
    assert "Absorption of the load" in text and "B loaded" in text and "σ (m²)" in text and " 0.13" in text


def test_an_incomplete_run_says_so_on_every_page_and_a_radar_gets_its_pulse(tmp_path):
    def stop(progress):
        if progress.done == 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.measure(
            bench.setup({}, {"pulse": {"radar": "TDWR"}}, positions=20),
            tmp_path / "a.stir",
            simulate=True,
            progress=stop,
        )
    text = pages(report(reduce(tmp_path / "a.stir"), tmp_path / "a.pdf"))
    assert all("Incomplete" in page for page in text) and "TDWR radar, 3 µs long at 5.6 GHz" in " ".join(text)


def test_users_text_prints_as_typed_on_letter_with_a_logo(tmp_path):
    markup, scripts = (
        '#panic("x") $a$ *b* @r // -- \\u{41}',
        ["Лаборатория", "Ελλάδα", "电磁兼容", "試験所", "시험소", "Größe"],
    )
    Figure(figsize=(2, 1), facecolor="navy").savefig(tmp_path / "logo.png")
    text = f"name = '{markup}'\n{ROOM}[report]\nlab = '{' '.join(scripts)}'\n"
    text += f"notes = '{'x' * 300}'\nlogo = 'logo.png'\npaper = 'Letter'"
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    data = q_table(tmp_path / "q.csv", np.array([1e9, 2e9]))
    path = report(reduce(data, setup=load_setup(tmp_path / "s.toml")), tmp_path / "logo.pdf")
    assert all(words in pages(path)[0] for words in (markup, *scripts))
    assert pypdfium2.PdfDocument(path)[0].get_size() == (612, 792) and b"NotoSansCJK" in path.read_bytes()
    (tmp_path / "logo.png").write_bytes(b"no picture")
    with pytest.raises(ModestirError, match=r"logo\.png"):
        report(reduce(data, setup=load_setup(tmp_path / "s.toml")), tmp_path / "b.pdf")


@pytest.mark.parametrize(("above_theory", "verdict"), [(-20, "no verdict"), (12, "model differs")])
def test_a_lower_bound_is_shown_as_one_and_can_only_contradict_the_theory(tmp_path, above_theory, verdict):
    setup, f = room(WALLS + "[[aperture]]\nradius = 0.01"), np.array([1e9, 1.1e9])
    bounds = (predict(setup.enclosure, f)["se_db"] + above_theory).round(1)
    data = table(
        tmp_path / "se.csv", "f_Hz,se_db,flags", [(*row, "lower_bound") for row in zip(f, bounds, strict=True)]
    )
    first, *rest = pages(report(reduce(data, setup=setup), tmp_path / "a.pdf"))
    assert f"≥ {bounds.min()} dB {verdict}" in first and "Lower bound" in first and "only a lower bound" in first
    assert f"≥ {bounds.max()}" in " ".join([first, *rest])


def test_sweeps_get_a_table_of_the_antennas_and_the_stirrer(rng, tmp_path):
    f = 4e9 + 2e5 * np.arange(1500)
    network = flaws.network(rng, 20, f, 2e-7, VOLUME, scattering=1e-7)
    text = " ".join(
        pages(report(reduce(recording(tmp_path / "a.stir", f, sparameters=network), setup=room()), tmp_path / "a.pdf"))
    )
    assert all(words in text for words in ("Antennas and stirrer", "Backscatter", "Scattering (ns)", "Coherence (MHz)"))
