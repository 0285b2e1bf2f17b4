import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from modestir import ModestirError
from modestir.recording import ReadOptions, read_file
from modestir.reduction import reduce
from tests.files import room
from tests.recording.samples import LONG, readings, touchstone_text, written_tables


def test_past_the_limits_of_size_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(513 * 2**20)
    with pytest.raises(ModestirError, match="limit of 512 MiB"):
        read_file(tmp_path / "huge.csv")
    with pytest.raises(ModestirError, match="1 to 64"):
        readings(b"# Hz S RI R 50\n1 0 0\n", "a.s9999p")


SEEDS = [
    ("a.csv", LONG.encode()),
    ("a.csv", b"Title\nx-axis,1\nsecond,Volt\n" + b"".join(b"%de-9,%f\n" % (i, 0.9**i) for i in range(40))),
    ("a.s2p", touchstone_text(np.random.default_rng(0), 2, "RI", "GHz", 1).encode()),
    ("a.ts", touchstone_text(np.random.default_rng(0), 2, "DB", "GHz", 2).encode()),
]


damage = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 30),
        st.binary(max_size=3) | st.sampled_from([b",", b"\n", b"nan", b"e999", b"-", b'"', b";"]),
    ),
    max_size=4,
)


def damaged(data, changes):
    for place, removed, inserted in changes:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return data


@given(st.sampled_from(SEEDS) | written_tables().map(lambda table: ("a.xlsx", table[2])), damage, st.floats(0.3, 1.2))
def test_damage_ends_in_a_result_or_in_our_own_error(tmp_path_factory, seed, changes, kept):
    path = tmp_path_factory.mktemp("damage") / seed[0]
    path.write_bytes(damaged(seed[1], changes)[: int(kept * len(seed[1]))])
    try:
        assert "flags" in reduce(path, setup=room(), options=ReadOptions(power=1.0, detector="square-law")).table
    except ModestirError as error:
        assert seed[0] in str(error)


@pytest.mark.parametrize("cut", ["[Reference] 50", "4.0000000000e+00 ", "\n5.0"])
def test_a_truncated_touchstone_file_is_refused(cut):
    text = SEEDS[3][1].decode()
    with pytest.raises(ModestirError, match="truncated"):
        readings(text[: text.index(cut) + len(cut)].encode(), "a.ts")
