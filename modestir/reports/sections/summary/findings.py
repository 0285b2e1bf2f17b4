"""What a validation found, with its verdict on uniformity."""

from modestir._messages import for_report
from modestir._units import pretty
from modestir.reports.blocks import Block, Bullets, Heading, Table
from modestir.reports.subject import Subject


def findings(subjects: list[Subject]) -> list[Block]:
    blocks: list[Block] = []
    for subject in subjects:
        verdict = subject.validation
        if verdict is None:
            continue
        is_iec = subject.setup.validation.is_iec
        title = "after IEC 61000-4-21, with no claim of conformity" if is_iec else "as in MIL-STD-461G, RS103"
        blocks.append(Heading(subject.lettered(f"Validation {title}"), level=2))
        if verdict.met is not None:
            lowest = pretty(verdict.lowest_usable, "Hz") if verdict.lowest_usable else "none"
            blocks.append(
                Table(
                    ["Uniformity", "Lowest usable frequency"],
                    [["met" if verdict.met else "not met", lowest]],
                    "ll",
                    verdicts=True,
                )
            )
        if verdict.findings:
            blocks.append(Bullets([for_report(finding) for finding in verdict.findings]))
    return blocks
