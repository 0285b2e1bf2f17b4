"""Measured Q, τ, SE and absorption over their theory, with the difference in dB beneath."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array
from modestir.reports.drawing import style
from modestir.reports.drawing.theory_plots import mechanisms
from modestir.reports.subject import ACCEPTABLE_DB, GOOD_DB, THEORY_OF, Subject

_SHOWN = {
    "q": ({"q_loss": "Q from loss", "q_decay": "Q from decay"}, "Quality factor Q"),
    "tau": ({"tau_s": "Measured"}, "Time constant τ ({})"),
    "se": ({"se_db": "Measured"}, "SE (dB)"),
    "absorption": ({"absorption_m2": "Load"}, "Cross section (m²)"),
}


def quantity(subjects: list[Subject], which: str, watermark: str) -> Figure | None:
    names, title = _SHOWN[which]
    series = [(subject, name) for subject in subjects for name in names if subject.has(name)]
    series = [(subject, name) for subject, name in series if np.isfinite(subject.frequency).any()]
    if not series:
        return None
    scale, unit = (
        style.prefix(np.concatenate([s.values(n)[0] for s, n in series]), "s") if which == "tau" else (1.0, "")
    )
    axis = style.FrequencyAxis(
        np.concatenate([s.frequency for s, _ in series]), max(s.lowest_usable for s, _ in series)
    )
    kinds = [
        kind
        for kind in ("nominal", "fitted")
        if which != "absorption" and any(t.name == kind and s.difference(n, t) for s, n in series for t in s.theories)
    ]
    height = 2.6 if which == "q" else 1.6
    figure = style.new_figure(height + 0.85 + 0.65 * len(kinds) + 0.16 * (len(series) // 3), watermark)
    top, *lower = figure.subplots(1 + len(kinds), squeeze=False, height_ratios=[height, *[0.6] * len(kinds)])[:, 0]

    shown = []
    for index, (subject, name) in enumerate(series):
        values = subject.values(name)
        label = f"{subject.letter}: " * bool(subject.letter) + subject.label(name, names[name])
        style.measured(
            top, subject.frequency / axis.scale, (values[0] / scale, values[1] / scale, values[2] / scale), index, label
        )
        shown += [values[0], np.clip(values[1:], values[0] / 4, values[0] * 4).ravel()]
        for axes, kind in zip(lower, kinds, strict=True):
            for theory in (t for t in subject.theories if t.name == kind):
                if difference := subject.difference(name, theory):
                    style.measured(axes, subject.frequency / axis.scale, difference, index)
    if kinds:
        shown += _theories(top, series, axis.scale, scale)
    if which == "q":
        _finish_q(top, subjects, axis.scale, np.concatenate(shown))
    elif which == "tau":
        top.set_ylim(0, 1.12 * np.nanmax(np.concatenate(shown)) / scale)
    elif which == "absorption":
        top.set_ylim(min(top.get_ylim()[0], 0), max(1.12 * top.get_ylim()[1], 0))
    top.set_ylabel(title.format(unit))
    for axes, kind in zip(lower, kinds, strict=True):
        _limits(axes, kind)
    axis.apply(top, *lower)
    return style.finish(figure, top)


def _theories(axes: Axes, series: list[tuple[Subject, str]], x_scale: float, scale: float) -> list[Array]:
    """Draw each distinct theory once, and return its values."""
    drawn: list[tuple[str, Array, list[str], Array]] = []
    for subject, name in dict(series).items():
        for theory in (t for t in subject.theories if THEORY_OF[name] in t.curve.columns):
            curve = theory.curve[THEORY_OF[name]]
            same = [
                letters for kind, other, letters, _ in drawn if kind == theory.name and np.array_equal(curve, other)
            ]
            if same:
                same[0].append(subject.letter)
            else:
                drawn.append((theory.name, curve, [subject.letter], theory.curve["frequency_hz"]))
    for index, (kind, curve, letters, f) in enumerate(drawn):
        label = f"{', '.join(letters)}: {kind} theory" if letters[0] else f"{kind.capitalize()} theory"
        axes.plot(
            f / x_scale,
            curve / scale,
            color="black",
            lw=1.3,
            ls=style.DASHES[index % len(style.DASHES)],
            label=label,
            zorder=2.5,
        )
    return [curve for _, curve, _, _ in drawn]


def _finish_q(axes: Axes, subjects: list[Subject], x_scale: float, shown: Array) -> None:
    """Alone, a result also gets its smooth curve and the Q of each mechanism."""
    low, high = np.nanmin(shown[shown > 0]) / 1.3, np.nanmax(shown) * 1.3
    subject = subjects[0]
    if len(subjects) == 1 and subject.has("q_loss_smooth"):
        smooth = subject.values("q_loss_smooth")[0]
        there = np.flatnonzero(np.isfinite(smooth))[:: smooth.size // 300 + 1]
        axes.plot(
            subject.frequency[there] / x_scale, smooth[there], color=style.COLOURS[0], lw=0.9, ls=":", label="Smoothed"
        )
    if len(subjects) == 1 and subject.theories:
        high = mechanisms(axes, subject.theories[0].curve, x_scale, high)
    style.log_y(axes, low, high)


def _limits(axes: Axes, kind: str) -> None:
    reach = (
        max(
            [np.nanmax(np.abs(np.asarray(line.get_ydata(), float)), initial=0) for line in axes.lines] + [ACCEPTABLE_DB]
        )
        * 1.25
    )
    axes.axhspan(-ACCEPTABLE_DB, ACCEPTABLE_DB, color="#eeeeee", lw=0, zorder=0)
    axes.axhspan(-GOOD_DB, GOOD_DB, color="#d5e2d5", lw=0, zorder=0)
    axes.axhline(0, color="black", lw=0.6)
    axes.set_ylim(-reach, reach)
    if reach < 17:
        axes.set_yticks([-ACCEPTABLE_DB, 0, ACCEPTABLE_DB])
    axes.set_ylabel(f"Against\n{kind} (dB)", fontsize=7)
