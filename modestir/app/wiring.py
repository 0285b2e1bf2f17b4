"""How the cables must be, as a picture."""

from modestir.acquisition.questions import Question, QuestionKind, Wiring

_INK, _CABLE = "#0b4f8a", "#c8501e"


def _label(x: int, y: int, text: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="middle">{text}</text>'


def _box(x: int, y: int, text: str) -> str:
    frame = f'<rect x="{x}" y="{y}" width="120" height="40" rx="4" fill="white" stroke="{_INK}" stroke-width="2"/>'
    return frame + _label(x + 60, y + 26, text)


def _room(x: int, y: int, width: int, height: int, text: str) -> str:
    walls = f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="white" stroke="#555" stroke-width="4"/>'
    return walls + _label(x + width // 2, y + 21, text)


def _cable(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{_CABLE}" stroke-width="4" stroke-linejoin="round"/>'


def _to_antenna(start: int, x: int, y: int) -> str:
    return _cable(f"M{start} {y}H{x}") + f'<path d="M{x} {y}l34 -15v30z" fill="{_INK}"/>'


def picture_for(question: Question) -> str | None:
    """As SVG, of our own words alone."""
    wiring = question.wiring
    if wiring is None:
        return None
    has_detector = wiring is Wiring.DETECTOR
    parts = [_box(2, 40, "Source"), _box(2, 140, "Oscilloscope" if has_detector else "Receiver")]
    if wiring is Wiring.THROUGH or question.kind is QuestionKind.JOIN:
        adapter = '<rect x="388" y="92" width="24" height="36" fill="#555"/>'
        parts += [_cable("M122 60H400V160H122"), adapter, _label(490, 116, "Through adapter")]
    elif wiring in (Wiring.CAVITY, Wiring.DETECTOR):
        parts += [_room(330, 10, 260, 190, "Cavity"), _to_antenna(122, 360, 60), _to_antenna(122, 360, 160)]
    else:
        parts += [_room(240, 4, 356, 202, "Outer chamber"), _room(420, 105, 160, 88, "Cavity")]
        parts += [_to_antenna(122, 275, 60), _to_antenna(122, 450 if wiring is Wiring.INSIDE else 275, 160)]
    if has_detector:
        parts.append(_box(165, 140, "Detector"))
    return (
        f'<svg viewBox="0 0 600 210" role="img" aria-label="The wiring: {wiring}" font-size="17">{"".join(parts)}</svg>'
    )
