"""Holes as a user describes them, and the method that gives their cross section."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._reprs import brief
from modestir._units import in_si, pretty, read_units
from modestir.model.apertures import dipoles, full_wave, panel, windows
from modestir.model.apertures.hole import Hole, PlaneWave
from modestir.model.basics import require_not_negative, require_positive, wavenumber
from modestir.model.materials import Layer

Method = Literal["note", "full-wave"]
SLOT_ASPECT = 5.0  # from here on, an aperture resonates too strongly for eq (31)'s crossover
_ROUNDING = 1e-9  # relative; "5 mm" over "1 mm" may fall short of 5 by this
_STAGGERED = 0.86  # √3/2, rounded down: so close can staggered rows of round holes stand, in diameters


@dataclass(frozen=True)
class Aperture:
    """Elliptical or rectangular holes in a wall. `Aperture.circle` makes round ones.

    Parameters
    ----------
    width, height
        The full size of one hole, in m, or like "14 mm".
    shape
        "ellipse" or "rectangle".
    count
        How many there are of this kind.
    layers
        A tuple of `Layer`, the inner one first, which make each hole a window.
    method
        "note" for eqs (22) to (31), or "full-wave". The default is the latter for a hole of 5:1 or narrower.
    thickness
        Of the wall, in m.
    grid
        The number of columns and rows, which make each of the `count` a perforated panel.
    pitch
        The distance between a panel's holes, centre to centre, in m: one, or one for the columns and one for the rows.
    """

    width: float
    height: float
    shape: Literal["ellipse", "rectangle"] = "ellipse"
    count: int = 1
    layers: tuple[Layer, ...] = ()
    _: KW_ONLY
    method: Method | None = None
    thickness: float = 0.0
    grid: tuple[int, int] | None = None
    pitch: float | tuple[float, float] | None = None

    def __post_init__(self) -> None:
        read_units(self, width="length", height="length", thickness="length", pitch="length")
        require_positive(width=self.width, height=self.height, grid=self.grid, pitch=self.pitch)
        require_not_negative(count=self.count, thickness=self.thickness)
        if self.shape not in ("ellipse", "rectangle"):
            raise refusal("wrong_value", f"shape must be 'ellipse' or 'rectangle', not {self.shape!r}.")
        if self.method not in (None, "note", "full-wave"):
            raise refusal("wrong_value", f"method must be 'note' or 'full-wave', not {self.method!r}.")
        _check_panel(self)

    @classmethod
    def circle(
        cls,
        radius: float | str,
        count: int = 1,
        layers: tuple[Layer, ...] = (),
        *,
        method: Method | None = None,
        thickness: float = 0.0,
        grid: tuple[int, int] | None = None,
        pitch: float | tuple[float, float] | None = None,
    ) -> "Aperture":
        """Round holes.

        Parameters
        ----------
        radius
            In m, or like "14 mm".
        count
            How many there are of this kind.
        layers
            A tuple of `Layer`, the inner one first, which make each hole a window.
        method
            "note" for eqs (22) to (31), or "full-wave". The default is the latter for a hole of 5:1 or narrower.
        thickness
            Of the wall, in m.
        grid
            The number of columns and rows, which make each of the `count` a perforated panel.
        pitch
            The distance between a panel's holes, centre to centre, in m: one, or one for the columns and one for the
            rows.

        Returns
        -------
        Aperture
            An ellipse whose width and height are the diameter.
        """
        metres = in_si(radius, "length")
        require_positive(radius=metres)
        across = 2 * metres
        return cls(across, across, "ellipse", count, layers, method=method, thickness=thickness, grid=grid, pitch=pitch)

    @property
    def area(self) -> float:
        """The area of one hole, in m²."""
        return hole_of(self).area

    def cross_section(self, frequency: Array, wave: PlaneWave | None = None) -> Array:
        """σt of all the holes in m²: for a plane wave, or averaged over a hemisphere as in eq (28)."""
        f = floats(frequency)
        require_positive(frequency=f)
        bare = _bare(self, f, wave)
        if not self.layers:
            return bare
        if wave is None:
            shares = windows.in_random_field(hole_of(self), self.layers, f, smoothly=is_full_wave(self))
            return floats(bare * shares.transmitted)
        return floats(bare * windows.in_plane_wave(hole_of(self), self.layers, f, wave, smoothly=is_full_wave(self)))

    def __repr__(self) -> str:
        return brief(self)


def hole_of(aperture: Aperture) -> Hole:
    return Hole(float(aperture.width) / 2, float(aperture.height) / 2, aperture.shape, float(aperture.thickness))


def panel_of(aperture: Aperture) -> panel.PerforatedPanel | None:
    if aperture.grid is None or aperture.pitch is None:
        return None
    columns, rows = aperture.grid
    column_pitch, row_pitch = np.broadcast_to(floats(aperture.pitch), 2)
    return panel.PerforatedPanel(int(columns), int(rows), float(column_pitch), float(row_pitch))


def outline_of(aperture: Aperture) -> tuple[float, float]:
    """The width and the height in m of one hole, or of one panel."""
    grid = panel_of(aperture)
    return grid.outline(hole_of(aperture)) if grid else (aperture.width, aperture.height)


def wall_taken(aperture: Aperture) -> float:
    """The area in m² of all its holes, or of all its panels."""
    width, height = outline_of(aperture)
    return aperture.count * (width * height if aperture.grid is not None else aperture.area)


def is_slot(aperture: Aperture) -> bool:
    hole = hole_of(aperture)
    return hole.long >= SLOT_ASPECT * hole.short * (1 - _ROUNDING)


def is_full_wave(aperture: Aperture) -> bool:
    return is_slot(aperture) if aperture.method is None else aperture.method == "full-wave"


def window_absorption(aperture: Aperture, frequency: Array, *, from_inside: bool) -> Array:
    """The cross section in m² with which a window's layers absorb a random field on one side."""
    layers = aperture.layers if from_inside else aperture.layers[::-1]
    shares = windows.in_random_field(hole_of(aperture), layers, frequency, smoothly=is_full_wave(aperture))
    return floats(_bare(aperture, frequency, None) * shares.absorbed / 2)


def _bare(aperture: Aperture, frequency: Array, wave: PlaneWave | None) -> Array:
    """Without its window."""
    hole = hole_of(aperture)
    k = wavenumber(frequency)
    if not aperture.count:
        return np.zeros(k.shape)
    if is_full_wave(aperture):
        single = full_wave.cross_section(hole, k, wave)
    else:
        single = dipoles.thin_cross_section(hole, k, wave) * dipoles.through_wall(hole, k, wave)
    if grid := panel_of(aperture):
        return aperture.count * panel.cross_section(grid, hole, single, k, wave)
    return aperture.count * single


def _check_panel(aperture: Aperture) -> None:
    if (aperture.grid is None) != (aperture.pitch is None):
        fact = 'a perforated panel needs both grid and pitch, like grid = [40, 20] and pitch = "5 mm".'
        raise refusal("missing_key", fact)
    if aperture.grid is None or aperture.pitch is None:
        return
    if np.shape(aperture.grid) != (2,) or np.any(floats(aperture.grid) % 1):
        raise refusal("wrong_value", "grid must be two whole numbers: the columns and the rows.")
    if floats(aperture.pitch).shape not in ((), (2,)):
        raise refusal("wrong_value", "pitch must be one length, or two: that of the columns and that of the rows.")
    grid = panel_of(aperture)
    assert grid is not None
    sides = (grid.columns, grid.column_pitch, aperture.width), (grid.rows, grid.row_pitch, aperture.height)
    has_room_in_one = max(pitch / size for _, pitch, size in sides) >= 1 - _ROUNDING
    least = _STAGGERED if aperture.shape == "ellipse" and has_room_in_one else 1 - _ROUNDING
    for count, pitch, size in sides:
        if count > 1 and pitch < least * size:
            raise refusal(
                "does_not_fit",
                f"holes {pretty(size, 'm')} across overlap at a pitch of {pretty(pitch, 'm')}, from centre to centre.",
                "Give two if the columns and the rows differ, and check that a radius is no diameter.",
            )
