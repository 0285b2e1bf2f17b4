import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
os.environ.setdefault("MPLBACKEND", "agg")

import gc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


# Random trials, whole sessions, and whatever starts processes or a browser. A single test takes the mark itself.
SLOW = {
    ".": ["test_docs", "test_interface", "test_messages"],
    "acquisition": [
        *("test_faults", "test_levels", "test_probes", "test_procedures", "test_random_benches", "test_receivers"),
        *("test_stirrers", "test_sweep_channels", "test_sweep_faults", "test_wiring", "test_guards", "test_templates"),
    ],
    "app": ["test_design", "test_measure", "test_refusals", "test_reprocess"],
    "cli": ["test_commands", "test_overwriting", "test_terminal_output", "test_validate"],
    "design": ["test_planning"],
    "recording": ["test_objections", "test_random_inputs", "recipe/test_round_trip", "guessing/test_long_tables"],
    "reduction": [
        "real_chambers",
        "test_comparing",
        "test_decay",
        "test_fitting",
        "test_power",
        "test_sparameters",
        "test_validation",
    ],
    "reports": ["test_account", "test_report", "test_signable"],
    "session": ["test_control", "test_init", "test_interruptions", "test_terminal", "test_validation"],
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    slow = {ROOT / "tests" / folder / name for folder, names in SLOW.items() for name in names}
    for item in items:
        if slow & {item.path.with_suffix(""), item.path.parent}:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """What is imported stays, so the collector need not search it again and again. The command line does likewise."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """Other people's measurements and the note's Fortran output, which lie beside the project."""
    folder = ROOT.parent / "shared"
    if (folder / "data").is_dir():
        return folder
    if os.environ.get("CI") and folder.exists():
        pytest.fail("../shared exists but has no data")
    pytest.skip("needs the reference data in ../shared")


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_data"


@pytest.fixture
def rng():
    return np.random.default_rng(1361)


@pytest.fixture
def cli(tmp_path):
    def run(*arguments, status=0, stdin=b""):
        command = [sys.executable, "-m", "modestir", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, input=stdin, capture_output=True, timeout=300, check=False)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
