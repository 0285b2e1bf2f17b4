"""Received power at 8001 frequencies and 200 positions as CSV sweeps and as one table; then ten times as much."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import modestir, process
from tests import files

FREQUENCY = np.linspace(1e9, 9e9, 8001)
PEER = """
import sys, pandas as pd
table = pd.read_csv(sys.argv[1])
gain = 10 ** ((table["Received (dBm)"] - table["Forward (dBm)"]) / 10)
print(gain.groupby(table["Frequency (Hz)"]).mean().to_csv())
"""
FOLDER_PEER = """
import sys, pathlib, pandas as pd
print(sum(10 ** (pd.read_csv(path)["S21 (dB)"] / 10) for path in pathlib.Path(sys.argv[1]).iterdir()).to_csv())
"""


def levels(position: int) -> list[str]:
    power = np.random.default_rng(position).exponential(size=FREQUENCY.size) * (FREQUENCY / 1e9) ** -2.5
    return [f"{level:.5f}" for level in 10 * np.log10(power) - 20]


def write_table(path: Path, positions: int) -> None:
    hertz = [f"{f:.0f}" for f in FREQUENCY]
    with path.open("w") as file:
        file.write("Frequency (Hz),Position,Forward (dBm),Received (dBm)\n")
        for position in range(positions):
            file.writelines(f"{f},{position},0.0,{level}\n" for f, level in zip(hertz, levels(position), strict=True))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        table, folder, setup = Path(name) / "powers.csv", Path(name) / "sweeps", Path(name) / "room.toml"
        setup.write_text(files.ROOM)
        folder.mkdir()
        for position in range(200):
            sweep = pd.DataFrame({"Frequency (Hz)": FREQUENCY, "S21 (dB)": levels(position)})
            sweep.to_csv(folder / f"pos{position}.csv", index=False)
        peer, _ = process("-c", FOLDER_PEER, folder, runs=3)
        ours, memory = modestir("reduce", folder, "--setup", setup, "--format", "csv", runs=3)
        print(f"200 files: {ours:.2f} s, {memory:.0f} MB; pandas {peer:.2f} s; {ours / peer:.1f} times as long")
        for positions, runs in ((200, 3), (2000, 1)):
            write_table(table, positions)
            peer, peer_memory = process("-c", PEER, table, runs=runs)
            ours, memory = modestir("reduce", table, "--setup", setup, "--format", "csv", runs=runs)
            print(
                f"one table of {table.stat().st_size / 1e6:.0f} MB: {ours:.2f} s, {memory:.0f} MB; "
                f"pandas {peer:.2f} s, {peer_memory:.0f} MB; {ours / peer:.1f} times as long",
                flush=True,
            )


if __name__ == "__main__":
    main()
