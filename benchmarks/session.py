"""Our own time for each reading, against bare PyVISA calls, and memory against the length of a session."""

import tempfile
import time
from pathlib import Path

import pyvisa

from benchmarks.measuring import modestir
from modestir import session
from tests import bench


def bare_pyvisa(count: int = 25) -> float:
    """Seconds for each reading of a script that writes and then queries, with PyVISA's default socket."""
    with session.simulate(bench.setup()) as addresses:
        manager = pyvisa.ResourceManager("@py")
        generator, analyser = (
            manager.open_resource(addresses[role], read_termination="\n") for role in ("generator", "analyser")
        )
        start = time.perf_counter()
        for _ in range(count):
            generator.write("FREQ:CW 3e9")
            generator.query("*OPC?")
            analyser.write("FREQ:CENT 3e9")
            analyser.query("INIT:IMM;*OPC?")
            analyser.query("TRAC:DATA? TRACE1")
        return (time.perf_counter() - start) / count


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = bare_pyvisa()
        for procedure in ("loss", "decay"):
            setup = bench.setup(frequencies="1GHz:18GHz:69", positions=100, procedures=[procedure], samples=1000)
            marks: list[tuple[float, float]] = []

            def mark(progress: session.Progress, marks: list[tuple[float, float]] = marks) -> None:
                if progress.total > 1:
                    marks.append((time.thread_time(), time.perf_counter()))

            session.measure(setup, folder / f"{procedure}.stir", simulate=True, progress=mark)
            own, whole = ((marks[-1][i] - marks[0][i]) / (69 * 99) for i in (0, 1))
            print(
                f"{procedure}: {1e3 * own:.2f} ms of ours for each reading, {1e3 * whole:.2f} ms with the simulator; "
                f"bare PyVISA {1e3 * peer:.0f} ms, {peer / whole:.0f} times as long"
            )
        for positions in (900, 3600):
            setup = bench.setup(frequencies="1GHz:18GHz:10", positions=positions, procedures=["decay"], samples=1000)
            (folder / "s.toml").write_text(setup.stored.text)
            _, memory = modestir("measure", folder / "s.toml", "-o", folder / f"{positions}.stir", "--simulate")
            print(f"{positions} positions: {memory:.0f} MB")


if __name__ == "__main__":
    main()
