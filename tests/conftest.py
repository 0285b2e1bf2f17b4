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
