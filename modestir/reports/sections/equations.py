"""The equations that the results and their theory rest on. The template holds their text."""

from modestir.recording.store.kinds import Kind
from modestir.reports.blocks import Block, Equations, SmallPrint
from modestir.reports.columns import EFFICIENCY, Q_LOSS, REPORTED
from modestir.reports.drawing.budget import MECHANISMS
from modestir.reports.section import Contents, Section
from modestir.reports.subject import Subject

_SYMBOLS = (
    "Numbers are those of NIST Technical Note 1361 (Hill et al., 1993). V is the volume, S the surface, λ the "
    "wavelength, δ the skin depth, and ⟨ ⟩ a mean over stirrer positions or over angles of incidence."
)


def _blocks(contents: Contents) -> list[Block]:
    keys = _of_results(contents.subjects) + _of_theory(contents.subjects)
    if not keys:
        return []
    return [SmallPrint(_SYMBOLS, leads=True), Equations(keys)]


def _of_results(subjects: list[Subject]) -> list[str]:
    from_readings = any(kind != Kind.RESULTS for subject in subjects for kind in subject.provenance.positions)
    keys = []
    for column in REPORTED:
        computed = from_readings or not column.taken_as_given
        if column.equation and computed and any(subject.has(column) for subject in subjects):
            keys.append(column.equation)
    if not any(subject.has(Q_LOSS) for subject in subjects):
        keys = ["lone_efficiency" if key == EFFICIENCY.equation else key for key in keys]
    return list(dict.fromkeys(keys))


def _of_theory(subjects: list[Subject]) -> list[str]:
    losses = {name for subject in subjects for theory in subject.theories for name in theory.curve.shares}
    if not losses:
        return []
    keys = ["composite", *(name for name in MECHANISMS if name in losses)]
    if "apertures" in losses:
        keys.append("se")
    return keys


SECTION = Section("Equations", blocks=_blocks)
