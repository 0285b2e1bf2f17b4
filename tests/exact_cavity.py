"""Cavities in which few modes overlap, by random-matrix theory. None of Modestir's code is used.

A loss is counted in matched antennas, and a time in Heisenberg times 1/Δ, for the spacing Δ of the modes.
"""

from functools import cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from tests.truth import C

HORN, PROBE = 50.0, 2 - 80j  # Ω
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def accepted(impedance):
    return 1 - abs((impedance - 50) / (impedance + 50)) ** 2


def echo(t, first, second):
    """The delay profile of S21 over T₁T₂ without further loss, or that of S11 over 2T₁² if `second` is 0.

    It is the triple integral of Verbaarschot, Weidenmüller and Zirnbauer, at λ₁ + λ₂ + 2λ = 2t.
    """
    top = min(1, t)
    c, weight = top * _NODES[:, None] ** 4, top * 4 * (_NODES**3 * _WEIGHTS)[:, None]
    angle, weight = np.pi / 4 * _NODES**3, weight * np.pi / 2 * 3 * _NODES**2 * _WEIGHTS
    a, b = 2 * (t - c) * np.sin(angle) ** 2, 2 * (t - c) * np.cos(angle) ** 2
    measure = 2 * c * (1 - c) * (b - a) / (np.sqrt((1 + a) * (1 + b)) * (c + a) ** 2 * (c + b) ** 2)
    for each in (first, second):
        measure = measure * (1 - each * c) / np.sqrt((1 + each * a) * (1 + each * b))
    far = second or first
    kernel = sum(x * (1 + x) / ((1 + first * x) * (1 + far * x)) for x in (a, b))
    kernel = kernel + 2 * c * (1 - c) / ((1 - first * c) * (1 - far * c))
    if not second:
        kernel = kernel + (1 - first) / 2 * (a / (1 + first * a) + b / (1 + first * b) + 2 * c / (1 - first * c)) ** 2
    return (measure * kernel * weight).sum() / 4


@cache
def profile(other, first, second):
    time = (np.arange(200) + 0.5) / 200 * 24 / (other + first + second)
    return time, np.array([echo(t, first, second) for t in time]) * np.exp(-other * time)


def exact_loss(other, first, second):
    """T₁T₂/⟨|S21|²⟩, which is (16π²V/λ³)/Q from loss."""
    time, power = profile(other, first, second)
    return 1 / (power.sum() * (time[1] - time[0]))


def exact_rate(other, first, second, window):
    """The slope of the profile's logarithm over so many time constants."""
    time, power = profile(other, first, second)
    rate = other + first + second
    for _ in range(4):
        rate = -np.polyfit(time[time < window / rate], np.log(power[time < window / rate]), 1)[0]
    return rate


def spacing(frequency, volume):
    return C**3 / (8 * np.pi * volume * frequency**2)


def chamber_constant(frequency, volume):
    return 16 * np.pi**2 * volume * (frequency / C) ** 3


def coupled_modes(rng, positions, offsets, other, impedances=(HORN, HORN)):
    """S21, S11 and S22 by the random coupling model, at `offsets` from the centre in spacings of the modes."""
    count = int(1.5 * np.ptp(offsets) + 20 * other) + 100
    root = np.sqrt(np.real(impedances))
    z = np.empty((positions, offsets.size, 2, 2), complex)
    for position in range(positions):
        # The tridiagonal form of a Gaussian orthogonal ensemble, unfolded from its semicircle.
        beside = np.sqrt(rng.chisquare(np.arange(count - 1, 0, -1)))
        x = np.clip(eigvalsh_tridiagonal(rng.normal(0, np.sqrt(2), count), beside) / np.sqrt(4 * count), -1, 1)
        modes = count * (x * np.sqrt(1 - x**2) + np.arcsin(x)) / np.pi
        w = rng.standard_normal((count, 2))
        products = (w[:, :, None] * w[:, None, :]).reshape(count, 4)
        detuning, half_width = offsets[:, None] - modes, other / (4 * np.pi)
        size = 1 / (np.pi * (half_width**2 + detuning**2))
        z[position] = (half_width * size @ products - 1j * ((detuning * size) @ products)).reshape(-1, 2, 2)
    # The modes beyond the last ones add their mean.
    pole = other / (4 * np.pi) + 1j * offsets
    z += (1 - np.log((pole + 0.5j * count) / (pole - 0.5j * count)) / (1j * np.pi))[:, None, None] * np.eye(2)
    impedance = np.diag(1j * np.imag(impedances)) + root[:, None] * z * root
    s = np.linalg.solve(impedance + 50 * np.eye(2), impedance - 50 * np.eye(2))
    return {"s21": s[..., 1, 0], "s11": s[..., 0, 0], "s22": s[..., 1, 1]}
