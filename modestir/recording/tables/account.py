"""The account of a file: what its numbers were used as, and which were not used."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from modestir._messages import Message

_RUNS_NAMED = 12  # of lines in one sentence; the rest is counted


@dataclass
class Account:
    """What to tell the user. `warnings` name unused numbers that could change the result."""

    notes: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def copy(self) -> "Account":
        return Account(list(self.notes), list(self.warnings))

    def add(self, other: "Account") -> None:
        self.notes += other.notes
        self.warnings += other.warnings


def lines_text(lines: Sequence[int]) -> str:
    """Rising line numbers as "line 4" or "lines 2 to 9, 14"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    text = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_RUNS_NAMED])
    if rest := sum(map(len, runs[_RUNS_NAMED:])):
        text += f" and {rest} more up to line {lines[-1]}"
    return f"lines {text}" if len(lines) > 1 else f"line {text}"
