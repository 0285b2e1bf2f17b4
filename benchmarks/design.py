"""The greatest length of a seam from 1 to 18 GHz, against one prediction on a dense grid. Both are whole processes."""

from benchmarks.measuring import modestir

BAY = "sample_data/bay.toml"


def main() -> None:
    peer, _ = modestir("predict", BAY, "--frequencies", "1GHz:18GHz:2001", "--format", "csv", runs=3)
    solved, _ = modestir("predict", BAY, "--solve", "seam.width", runs=3)
    print(f"solved in {solved:.1f} s; {solved / peer:.1f} times one prediction, of {peer:.1f} s")


if __name__ == "__main__":
    main()
