from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from modestir import ModestirError, model
from modestir.reduction import Reduction, batch, fit, reduce
from modestir.reports import report
from tests.files import loss_table, room

CHAMBER = model.Enclosure((model.Cavity.box(2, 3, 4, conductivity=1e6, antennas=(model.Antenna(2, 0.8),)),))


@pytest.fixture
def data(rng, tmp_path):
    return loss_table(tmp_path / "a.csv", np.array([1e8, 1e9, 2e9, 3e9]), 1e-3 * rng.exponential(size=(20, 4)))


def test_an_enclosure_gives_what_its_toml_gives(data):
    expected = reduce(data, setup=room("conductivity = 1e6\n[[antenna]]\ncount = 2\nefficiency = 0.8"))
    reduction = reduce(data, setup=CHAMBER)
    assert reduction.table.equals(expected.table)
    for fitted in (fit(reduction), fit(reduction.results[0]), fit([reduction]), fit(data, setup=CHAMBER)):
        assert fitted.table.equals(fit(expected).table)
    with pytest.raises(ModestirError, match="reduced already"):
        fit(reduction, setup=CHAMBER)
    with pytest.raises(ModestirError, match="Cavity is no setup"):
        reduce(data, setup=CHAMBER.cavities[0])


def test_data_in_memory_reaches_the_reader_untouched(monkeypatch, tmp_path):
    frame = pd.DataFrame({"f_Hz": [1e9, 2e9]})

    def find_runs(inputs, *_):
        raise LookupError(inputs is frame)

    monkeypatch.setattr(batch, "find_runs", find_runs)
    for call in (fit, lambda data: report(data, tmp_path / "a.pdf")):
        with pytest.raises(LookupError, match="True"):
            call(frame)


def test_results_are_one_line_in_a_terminal_and_a_table_in_a_notebook(data):
    [result] = reduce(data, setup=CHAMBER).results
    result = replace(result, name="<b>", notes=("<script>",), record={**result.record, "simulated": True})
    reduction = Reduction((result, result), ("<i> failed",))
    for shown in (result, reduction, fit(reduction)):
        assert len(repr(shown)) < 120 and "\n" not in repr(shown) and "simulated" in repr(shown)
        html = shown._repr_html_()
        assert "<table" in html and "simulated data" in html.lower()
        assert not any(tag in html for tag in ("<b>", "<script>", "<i>"))
    html = reduction._repr_html_()
    assert all(words in html for words in ("&lt;script&gt;", "&lt;i&gt; failed", "few_modes at 100 MHz"))
    assert repr(Reduction(())) == "<Reduction: 0 results>"
