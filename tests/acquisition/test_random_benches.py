"""Right benches, drawn at random: none is stopped after `check` passed, and no receiver gets too much."""

import numpy as np
import pytest

from modestir.acquisition.simulator.server import on_one_core
from tests.acquisition.random_benches import KINDS, draw, heeded
from tests.trials import sized

BENCHES = sized(12, 30)  # of each kind


@pytest.mark.parametrize("kind", KINDS)
def test_a_right_bench_that_passed_the_check_runs_to_its_end(tmp_path, kind):
    histories = {}
    for seed in range(BENCHES):
        (folder := tmp_path / str(seed)).mkdir()
        with on_one_core():
            histories[seed] = heeded(draw(kind, seed), folder)
    assert not {seed: each.harmed for seed, history in histories.items() for each in history if each.harmed}
    assert not {seed: history[-1].stopped for seed, history in histories.items() if history[-1].stopped}
    for seed, history in histories.items():
        if any(each.stopped for each in history):  # after a warning, whose advice then worked
            assert kind == "shielding" or not draw(kind, seed).has_theory
    at_once, advised = (np.mean([not history[i].refused for history in histories.values()]) for i in (0, -1))
    held = [each for history in histories.values() for each in history[-1].held]
    print(f"{kind}: {at_once:.0%} pass, {advised:.0%} after advice; {sum(held)} of {len(held)} intervals hold Q")
    assert at_once >= 0.5 and advised >= 0.8
    assert np.mean(held) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))
