"""A small hierarchy of shops, whose errors share the weather."""

from functools import cache

import numpy as np
import pandas as pd

import rollage_sktime as rs

DAYS = pd.date_range("2023-01-02", periods=400, name="ds")


def shops(count=6, n=200, shared=4.0, own=3.0, seed=0):
    rng = np.random.default_rng(seed)
    week = 8.0 * (DAYS[:n].dayofweek.to_numpy() >= 5)
    values = week + rng.normal(0, shared, n) + rng.normal(0, own, (count, n))
    return pd.DataFrame(
        {
            "region": np.repeat([f"r{k % 2}" for k in range(count)], n),
            "shop": np.repeat([f"s{k}" for k in range(count)], n),
            "ds": np.tile(DAYS[:n], count),
            "y": (values + 50.0 + 10 * np.arange(count)[:, None]).ravel(),
        }
    )


def indexed(table):
    return table.set_index(["region", "shop", "ds"])


@cache
def fitted():
    return rs.AutoForecaster(random_state=0).fit(indexed(shops()))


def white_noise():
    return rs.SARIMAForecaster((0, 0, 0), random_state=0)


def wide(values):
    return pd.DataFrame(values, DAYS[: len(values)] if len(values) <= 400 else None)


def spread(table):
    """Return the standard deviations that 80% intervals imply."""
    return (
        (table["upper_80"] - table["lower_80"]) / (2 * 1.2815515655446004)
    ).to_numpy()
