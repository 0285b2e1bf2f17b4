"""Q, τ and SE from what was gathered, each as a table by frequency, with the setup's corrections."""

import numpy as np
import pandas as pd
from scipy.special import digamma

from modestir._arrays import Array, divide, from_db, to_db
from modestir._errors import ModestirError
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at, values_of
from modestir.recording import Recording
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.flags import Flag
from modestir.reduction.gathering import Gatherer
from modestir.reduction.statistics.means import Mean, ratio_interval, widened, with_interval
from modestir.setup import Setup

_NEPER = np.log(10) / 10  # of power, per dB


def _frame(frequency: Array, columns: dict[str, Array], flags: dict[Flag, Array]) -> pd.DataFrame:
    """Flags travel as columns until the tables are joined."""
    table = pd.DataFrame(
        columns | {f"flag:{flag}": raised for flag, raised in flags.items()}, index=np.round(frequency, 2)
    )
    return table[~table.index.duplicated()]


def loss_table(gatherer: Gatherer, mean: Mean) -> pd.DataFrame:
    """Q by eq (44)."""
    setup, f = gatherer.setup, mean.frequency
    factor = np.ones(f.shape)
    reference, drift = gatherer.through("reference", f), gatherer.through("drift", f)
    if reference is None and values_of(setup.corrections.cable_loss_db).any():
        factor = from_db(value_at(setup.corrections.cable_loss_db, f))
        gatherer.corrections.append("Cable loss, from the setup.")
    flags = mean.flags | {Flag.EXCESS_GAIN: mean.value * factor > 1}
    for antenna, measured in zip(setup.enclosure.antenna_pair, mean.mismatch_corrected, strict=True):
        if not measured and np.any(values_of(antenna.mismatch) < 1):
            factor = factor / value_at(antenna.mismatch, f)
            gatherer.corrections.append("Mismatch, from the setup.")
    efficiency = stated_efficiency(setup, f)
    if np.any(efficiency < 1):
        gatherer.corrections.append("Antenna efficiency, from the setup.")
    constant = chamber_constant(f, setup.enclosure.cavities[0].volume)
    value, low, high = (part * constant * factor / efficiency for part in (mean.value, *mean.interval()))
    columns = with_interval("q_loss", widened(value, low, high, setup.corrections.uncertainty_db * _NEPER))
    columns |= {"q_loss_smooth": constant * _smooth(f, value / constant, mean.shape), **mean.extras}
    if reference is not None and drift is not None:
        columns["drift_db"] = to_db(drift / reference)
        flags[Flag.DRIFT] = np.abs(columns["drift_db"]) > 0.5
    return _frame(f, columns, flags)


def _smooth(frequency: Array, gain: Array, shape: Array) -> Array:
    """The note's power series: a least-squares polynomial, at most cubic, of the loss in dB against log f."""
    known = np.isfinite(gain) & (gain > 0)
    if known.sum() < 4:
        return np.full(gain.shape, np.nan)
    x, shape = np.log(frequency), np.maximum(shape, 1)
    gain = gain * shape / np.exp(digamma(shape))  # a mean of few samples reads low in dB
    series = np.polynomial.Polynomial.fit(x[known], to_db(gain[known]), min(3, int(known.sum()) // 3))
    return np.where((x >= x[known][0]) & (x <= x[known][-1]), from_db(series(x)), np.nan)


def decay_table(gatherer: Gatherer) -> pd.DataFrame:
    """τ, and Q = ωτ."""
    f, fits = np.array([frequency for frequency, _ in gatherer.decays]), [fit for _, fit in gatherer.decays]
    value, low, high = np.array([(fit.tau, fit.low, fit.high) for fit in fits]).T
    tau = widened(value, low, high, np.log1p(gatherer.setup.corrections.tau_uncertainty))
    flags = {flag: np.array([flag in fit.flags for fit in fits]) for flag in Flag}
    columns = with_interval("tau_s", tau)
    return _frame(
        f, columns | {name.replace("tau_s", "q_decay"): 2 * np.pi * f * v for name, v in columns.items()}, flags
    )


def shielding_table(gatherer: Gatherer, outside: Mean, inside: Mean) -> pd.DataFrame:
    """SE, eq (34), from the ratio of the mean powers."""
    top, bottom = outside, inside
    if outside.frequency.size != inside.frequency.size and not gatherer.recording.complete:
        top = outside.at(slice(inside.frequency.size))
    if top.frequency.shape != bottom.frequency.shape or not np.allclose(top.frequency, bottom.frequency, rtol=1e-7):
        raise ModestirError(
            "the outside and inside data are on different frequency grids. Record both with one setting."
        )
    ratio = widened(*ratio_interval(top, bottom), gatherer.setup.corrections.uncertainty_db * _NEPER)
    flags = {flag: top.flags.get(flag, False) | bottom.flags.get(flag, False) for flag in top.flags | bottom.flags}
    flags[Flag.EXCESS_GAIN] = ratio[2] < 0.5
    return _frame(top.frequency, with_interval("se_db", (to_db(ratio[0]), to_db(ratio[1]), to_db(ratio[2]))), flags)  # type: ignore[arg-type]


def given_tables(recording: Recording) -> list[pd.DataFrame]:
    """Results that were imported as such. They get no correction; τ and Q from decay follow from each other."""
    tables = []
    for series in recording.find("results"):
        columns = dict(zip(series.channels, recording.array(series)[0, :, :, 0], strict=True))
        omega = 2 * np.pi * series.frequency
        for name, values in list(columns.items()):
            if name.startswith("tau_s"):
                columns.setdefault(name.replace("tau_s", "q_decay"), omega * values)
            elif name.startswith("q_decay"):
                columns.setdefault(name.replace("q_decay", "tau_s"), values / omega)
        tables.append(_frame(series.frequency, columns, {Flag.EXCESS_GAIN: columns.get("se_db", omega) < -6}))
    return tables


def log_errors(table: pd.DataFrame, name: str) -> tuple[Array, Array]:
    """How far the interval reaches below and above a result, as natural logarithms."""
    value, low, high = (table[name + end].to_numpy() for end in ("", "_low", "_high"))
    if name == "se_db":
        return (value - low) * _NEPER, (high - value) * _NEPER
    return to_db(divide(value, low)) * _NEPER, to_db(divide(high, value)) * _NEPER


def compare_qs(table: pd.DataFrame, setup: Setup) -> None:
    """Add the antenna efficiency √(q_loss/q_decay), and flag two Qs that no scatter can reconcile."""
    ratio = (table["q_loss"] / table["q_decay"]).to_numpy()
    (loss_below, loss_above), (decay_below, decay_above) = log_errors(table, "q_loss"), log_errors(table, "q_decay")
    below, above = np.hypot(loss_below, decay_above), np.hypot(loss_above, decay_below)
    efficiency, both = np.full(ratio.shape, np.nan), np.isfinite(ratio)
    efficiency[both] = np.sqrt(ratio[both] * stated_efficiency(setup, table.index.to_numpy()[both]))
    table["efficiency"] = efficiency
    table["efficiency_low"], table["efficiency_high"] = efficiency * np.exp(-below / 2), efficiency * np.exp(above / 2)
    if "balance" in table:
        balance = table.pop("balance") ** 0.25
        table["efficiency_1"], table["efficiency_2"] = efficiency * balance, efficiency / balance
    gap = to_db(ratio) * _NEPER
    table[f"flag:{Flag.Q_DISAGREE}"] = np.abs(gap) > np.maximum(1.6 * np.where(gap > 0, below, above), 2 * _NEPER)
