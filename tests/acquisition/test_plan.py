from typing import get_args

import pytest

from modestir import session
from modestir.acquisition import plan
from modestir.acquisition.findings import Finding
from modestir.acquisition.plan import Plan
from modestir.acquisition.procedures import PROCEDURES
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.power import PowerStep
from modestir.recording.store.series import Kind
from modestir.setup.bench import ProcedureName
from tests import bench

SWEEP = "4GHz:4.2GHz:401"


def test_the_setup_allows_just_the_procedures_that_are_listed():
    assert sorted(get_args(ProcedureName)) == sorted(procedure.name for procedure in PROCEDURES)


@pytest.mark.parametrize(
    ("setup", "kinds", "roles"),
    [
        (
            bench.setup({"forward": {}}, procedures=["decay", "loss"]),
            "decay noise reference loss",
            "generator analyser forward oscilloscope stirrer",
        ),
        (
            bench.setup(procedures=["shielding", "loss", "decay"], repeat_reference=True, decay_receiver="analyser"),
            "noise outside inside reference loss decay drift",
            "generator analyser stirrer outer_stirrer",
        ),
        (
            bench.setup({"network_analyser": {}}, procedures=["shielding"], frequencies=SWEEP, repeat_reference=True),
            "outside inside",
            "network_analyser stirrer outer_stirrer",
        ),
    ],
)
def test_steps_follow_the_setups_order_and_the_noise_is_read_once(setup, kinds, roles):
    assert [step.kind for step in Plan(setup).steps] == kinds.split()
    assert Plan(setup).roles == roles.split()


def test_a_listed_procedure_is_planned_checked_and_run_from_its_declaration(tmp_path, monkeypatch):
    def steps(conditions):
        return [PowerStep(conditions, Kind.INSIDE, Wiring.OUTSIDE, ("outer_stirrer",))]

    finding = Finding("warning", "other", "its own check ran.")
    # It borrows a name that the setup allows.
    other = Procedure(name="loss", steps=steps, checks={Topic.SIGNAL: [lambda forecast: [finding]]})
    monkeypatch.setattr(plan, "PROCEDURES", (other,))
    assert Plan(bench.setup()).roles == ["generator", "analyser", "outer_stirrer"]
    assert finding in session.check(bench.setup(), simulate=True).findings
    ((kind, positions, _),) = bench.contents(session.measure(bench.setup(), tmp_path / "run.stir", simulate=True))
    assert (kind, len(positions)) == ("inside", 6)
