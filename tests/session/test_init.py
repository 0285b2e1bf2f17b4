import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.reduction import reduce
from modestir.setup import load_setup
from tests import bench


@pytest.mark.parametrize(
    ("name", "roles"), [("analyser", ["generator", "analyser"]), ("network-analyser", ["network_analyser"])]
)
def test_each_bench_runs_as_it_is_written(cli, tmp_path, name, roles):
    cli("init", "s.toml", "--bench", name)
    setup = load_setup(tmp_path / "s.toml")
    assert [finding for finding in session.check(setup, simulate=True).findings if finding.level != "ok"] == []
    with bench.simulated(setup, seed=0) as (simulator, opened):
        table = reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table
    assert opened.plan.roles == [*roles, "stirrer"] and set(table["flags"]) == {""}
    np.testing.assert_allclose(table["q_decay"], bench.truth(simulator.world, table, "q_decay"), rtol=0.1)
    np.testing.assert_allclose(table["q_loss"], bench.truth(simulator.world, table, "q_loss"), rtol=0.3)


def test_an_unknown_bench_is_refused(tmp_path):
    with pytest.raises(ModestirError, match="Choose from: oscilloscope, analyser, network-analyser"):
        session.init(tmp_path / "s.toml", bench="scope")
