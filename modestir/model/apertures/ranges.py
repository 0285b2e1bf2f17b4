"""Where an aperture is outside the range of its method, as messages."""

from functools import lru_cache

import numpy as np

from modestir._arrays import Array, divide, evenly, floats, to_db
from modestir._messages import Message, info, warning
from modestir._units import pretty
from modestir.model.apertures import dipoles, full_wave, panel
from modestir.model.apertures.aperture import Aperture, hole_of, is_full_wave, is_slot, panel_of
from modestir.model.apertures.hole import Hole, PlaneWave
from modestir.model.basics import wavenumber

_NOTED_DB = 1.0  # between the two methods
_COMPARED = 400  # frequencies, at most
_GRID = 1.1  # the ratio of the wavenumbers at which a hole is solved for the comparison alone
# In radians, the long half-axis below which the methods agree in a thin wall, and the short one above which they do.
_AGREE_BELOW = 0.3
_AGREE_ABOVE = 3.0
_PEAK_CHANNELS = 2.0  # a long slot's resonance adds one, and may leave its neighbours another
_OBLIQUE = np.radians(61)  # up to which a shortened hole passes a plane wave as the whole one does
_MANY_HOLES = 10  # so many are seldom scattered over the walls, and side by side pass up to 10 dB more
_SMALL_HOLE = 0.7  # the long half-axis in radians, up to which a hole is its dipoles within 1 dB
_NEIGHBOURS = 1.44  # α/pitch³ times this is what a hole's neighbours add to its dipole, in a square grid


def notes_on(aperture: Aperture, frequency: Array, wave: PlaneWave | None) -> list[Message]:
    """Messages about the aperture at these frequencies. `wave` is what falls on it, beside the field inside."""
    if not aperture.count or not frequency.size:
        return []
    f = frequency
    if not _is_solved(aperture):
        f = np.sort(frequency)[evenly(frequency.size, _COMPARED)]
    found = _between_methods(aperture, f, wave)
    if is_full_wave(aperture):
        found += _of_full_wave(aperture, f, wave)
    return found + _of_neighbours(aperture, f)


def _is_solved(aperture: Aperture) -> bool:
    """Whether it is solved at every frequency: for itself, or because a coarse grid would miss its resonances."""
    hole = hole_of(aperture)
    return is_slot(aperture) or is_full_wave(aperture) or hole.thickness > hole.short


def _band(f: Array) -> str:
    low = pretty(f.min(), "Hz", 3)
    high = pretty(f.max(), "Hz", 3)
    return f"at {low}" if low == high else f"between {low} and {high}"


def _between_methods(aperture: Aperture, f: Array, wave: PlaneWave | None) -> list[Message]:
    differences = []
    for each in dict.fromkeys([None, wave]):
        gap = _gap_db(aperture, wavenumber(f), each)
        field = ""
        if wave:
            field = " of the plane wave" if each else " of the field inside"
        for beyond, word in ((gap, "more"), (-gap, "less")):
            if beyond.max() > _NOTED_DB:
                differences.append(f"up to {beyond.max():.1f} dB {word}{field} {_band(f[beyond > _NOTED_DB])}")
    if not differences:
        return []
    passes = f"passes {', and '.join(differences)}"
    if is_full_wave(aperture):
        kind = "this slot" if is_slot(aperture) else "it"
        return [info("full_wave", f"{kind} is solved full-wave. Against the formulas of NIST TN 1361 it {passes}.")]
    fact = f"the formulas of NIST TN 1361 are used. In a full-wave solution it {passes}."
    return [warning("formulas_out_of_range", fact, 'Set method = "full-wave" for that.')]


def _gap_db(aperture: Aperture, k: Array, wave: PlaneWave | None) -> Array:
    """Full-wave over the formulas of TN 1361, in dB, for one bare hole."""
    hole = hole_of(aperture)
    thin = dipoles.thin_cross_section(hole, k, wave)
    least = np.finfo(float).eps * hole.area  # the formulas pass nothing at grazing incidence
    if _is_solved(aperture):
        solved = divide(full_wave.cross_section(hole, k, wave), dipoles.through_wall(hole, k, wave))
        return to_db((solved + least) / (thin + least))
    gap = np.zeros(k.shape)
    differs = k * hole.long > _AGREE_BELOW
    if not hole.thickness:
        foreshortened = np.cos(wave.angle) ** 2 if wave else 1.0
        differs &= k * hole.short * foreshortened < _AGREE_ABOVE
    if differs.any():
        gap[differs] = to_db((_roughly(hole, k[differs], wave) + least) / (thin[differs] + least))
    return gap


def _roughly(hole: Hole, k: Array, wave: PlaneWave | None) -> Array:
    """Full-wave, less the formulas' loss in the wall, from a coarse grid that all holes of one shape share."""
    unit = hole.scaled(1 / hole.long)
    shape = Hole(round(unit.a, 3), round(unit.b, 3), hole.shape, round(unit.thickness, 3))
    place = np.log(k * hole.long) / np.log(_GRID)
    nodes = np.union1d(np.floor(place), np.ceil(place))
    return floats(hole.area * np.exp(np.interp(place, nodes, [_on_grid(shape, wave, node) for node in nodes])))


@lru_cache(maxsize=4096)
def _on_grid(shape: Hole, wave: PlaneWave | None, node: float) -> float:
    k = _GRID**node
    solved = full_wave.at_wavenumber(shape, wave, k) / shape.area
    return float(np.log(np.maximum(solved / dipoles.through_wall(shape, floats(k), wave), np.finfo(float).tiny)))


def _of_full_wave(aperture: Aperture, f: Array, wave: PlaneWave | None) -> list[Message]:
    hole = hole_of(aperture)
    k = wavenumber(f)
    narrow = k * hole.short < full_wave.RIPPLES_BELOW
    found = []
    if hole.shape == "ellipse" and not hole.is_circle:
        fact = "an ellipse is solved as a rectangle of like proportions, which"
        if hole.thickness > hole.short:
            found.append(warning("deep_ellipse", f"{fact} shifts its cut-off, and may be several dB out."))
        else:
            found.append(info("ellipse", f"{fact} is good to 1 dB."))
    if hole.short < full_wave.THINNEST * hole.long:
        width = pretty(2 * full_wave.THINNEST * hole.long, "m", 2)
        found.append(warning("slot_widened", f"it is taken as {width} wide, the least that is solved for its length."))
    if (smoothed := narrow & (k * hole.long > full_wave.LONGEST)).any():
        channels = (full_wave.cross_section(hole, k, None) * k**2 / np.pi)[smoothed]
        fact = (
            f"it is over {full_wave.LONGEST / np.pi:.1f} wavelengths long {_band(f[smoothed])}. Its resonances are "
            f"left out there, and one may pass {float(to_db(1 + _PEAK_CHANNELS / channels.min())):.0f} dB more."
        )
        found.append(warning("resonances_left_out", fact))
    if wave and wave.angle > _OBLIQUE and (shortened := full_wave.is_shortened(hole, k)).any():
        fact = f"it is too large to solve at full size {_band(f[shortened])}. At this angle it may be 5 dB or more out."
        found.append(warning("oblique_wave", fact))
    if aperture.layers and (ringing := narrow & (k * hole.long > _SMALL_HOLE)).any():
        fact = f"its window lowers its resonances, which is not modelled. That matters {_band(f[ringing])}."
        found.append(warning("window_resonance", fact))
    return found


def _of_neighbours(aperture: Aperture, f: Array) -> list[Message]:
    hole = hole_of(aperture)
    k = wavenumber(f)
    grid = panel_of(aperture)
    if grid is None:
        if aperture.count >= _MANY_HOLES and (small := k * hole.long < _SMALL_HOLE).any():
            fact = (
                f"its {aperture.count} holes are small {_band(f[small])}, and assumed widely spaced. Closer than half "
                f"a wavelength they pass up to {float(to_db(aperture.count)):.0f} dB more."
            )
            advice = "If they form a perforated panel, give grid and pitch in place of count."
            return [warning("many_holes", fact, advice)]
        return []
    if grid.holes == 1:
        return []
    found = []
    pitch = min(p for p, count in ((grid.column_pitch, grid.columns), (grid.row_pitch, grid.rows)) if count > 1)
    if (rough := (k * hole.long > _SMALL_HOLE) & (k * pitch < 2 * np.pi)).any():
        fact = f"its holes are neither small nor far apart {_band(f[rough])}. Its leakage is only an estimate there."
        found.append(warning("large_holes", fact))
    crowding = _NEIGHBOURS * max(dipoles.polarisabilities(hole)) / pitch**3
    if -2 * to_db(max(1 - crowding, 0)) > _NOTED_DB:
        fact = "its holes are so close that their near fields interact. That is left out, and may exceed 1 dB."
        found.append(warning("close_holes", fact))
    if (long := _is_cut_short(grid, k) & (k * hole.long < _SMALL_HOLE)).any():
        fact = f"the panel is over 40 wavelengths across {_band(f[long])}, and may pass up to 1 dB more there."
        found.append(warning("large_panel", fact))
    return found


def _is_cut_short(grid: panel.PerforatedPanel, k: Array) -> Array:
    columns = panel.is_cut_short(grid.columns, k * grid.column_pitch)
    return np.asarray(columns | panel.is_cut_short(grid.rows, k * grid.row_pitch))
