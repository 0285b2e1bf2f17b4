"""Judging many results against their truth."""

import os

import numpy as np
import pandas as pd

from modestir.reduction import reduce
from tests import files

LEAST_HELD = 0.9


def sized(usual, full):
    """A number of trials. The manual's figures are from the `full` one, which FULL_TRIALS=1 asks for."""
    return full if os.environ.get("FULL_TRIALS") else usual


def reduced(tmp_path, f, setup="", band=None, **series):
    return reduce(files.recording(tmp_path / "trial.stir", f, **series), setup=files.room(setup), band=band).table


def repeated(count, trial):
    return pd.concat([trial() for _ in range(count)], ignore_index=True)


def holds(table, name, truth):
    return (table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])


def held(table, name, truth):
    """How often the interval holds the truth. Prints the figures that docs/validation.md gives."""
    share = holds(table, name, truth).mean()
    bias = f"{(table[name] - truth).mean():+.2f} dB" if name == "se_db" else f"{(table[name] / truth).mean() - 1:+.1%}"
    print(f"{name}: held {share:.1%} of {len(table)}, bias {bias}, flagged {(table['flags'] != '').mean():.1%}")
    return share


def half_width(table, name):
    """The mean, in natural logarithms."""
    if name == "se_db":
        return np.mean(table["se_db_high"] - table["se_db_low"]) * np.log(10) / 20
    return np.mean(np.log(table[f"{name}_high"] / table[f"{name}_low"])) / 2


def flagged(table, flag):
    return table["flags"].str.contains(flag)
