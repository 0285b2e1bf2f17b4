import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modestir import ModestirError
from modestir.recording import Recording
from modestir.reduction import reduce
from tests.recording.samples import FORMAT_1


def test_format_1_opens_whole():
    with Recording(FORMAT_1) as recording:
        shapes = {series.kind: recording.array(series).shape for series in recording.series}
        assert recording.simulated and recording.complete and "[cavity]" in recording.setup.text
    assert shapes == {"noise": (1, 1, 2, 1), "reference": (1, 1, 2, 1), "decay": (12, 1, 2, 201)} | dict.fromkeys(
        ("loss", "outside", "inside"), (12, 1, 2, 1)
    )
    np.testing.assert_allclose(
        reduce(FORMAT_1).table[["q_loss", "se_db"]], [[2753.04, 22.9528], [18052.0, 17.5966]], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "newer Modestir"),
        ("PRAGMA application_id = 0", "not a Modestir recording"),
        (
            "UPDATE reading SET data = zeroblob(16) WHERE series = 3 AND position = 4",
            "loss position 4 fails its checksum",
        ),
        ("UPDATE series SET samples = 1000000000000", "damaged"),
        ("DROP TABLE event", "damaged"),
    ],
)
def test_a_damaged_or_newer_recording_is_refused(tmp_path, statement, message):
    with closing(sqlite3.connect(shutil.copy(FORMAT_1, tmp_path / "a.stir"), isolation_level=None)) as db:
        db.execute(statement)
    with pytest.raises(ModestirError, match=message):
        reduce(tmp_path / "a.stir")


@given(st.integers(0, 10**6), st.integers(1, 255))
def test_a_flipped_byte_ends_in_a_result_or_in_our_own_error(tmp_path_factory, place, mask):
    data, path = bytearray(FORMAT_1.read_bytes()), tmp_path_factory.mktemp("flip") / "a.stir"
    used = np.flatnonzero(data)
    data[used[place % used.size]] ^= mask
    path.write_bytes(data)
    try:
        assert len(reduce(path).table)
    except ModestirError as error:
        assert "a.stir" in str(error)
