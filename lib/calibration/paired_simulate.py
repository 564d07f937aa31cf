"""Simulate paired hauls from a known ratio curve."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import softmax

__all__ = ["simulate_paired"]


def simulate_paired(
    *,
    stations: int,
    lengths: Iterable[float],
    ratio: ArrayLike = 1.0,
    fish: ArrayLike = 200.0,
    shape: ArrayLike = 1.0,
    effort: ArrayLike = 1.0,
    sd_density: float = 0.3,
    rho: float = 0.8,
    sd_noise: float = 0.2,
    sd_ar: float = 0.4,
    gears: tuple[str, str] = ("old", "new"),
    seed: int | np.random.Generator = 1,
) -> pd.DataFrame:
    """Draw one haul with each gear at each station, from the model of :func:`fit_paired`.

    The model leaves the level of each station's density free. Here ``fish`` sets it.

    Parameters
    ----------
    stations, lengths
        The number of stations, and the evenly spaced length classes.
    ratio
        The second gear's catch rate over the first's: one number, or shape (classes,).
    fish
        The expected catch of a haul of average effort, by a gear midway between the two: one
        number, or shape (stations,).
    shape
        Relative numbers at length, around which each station's random walk runs: shape
        (classes,) or (stations, classes). The default is flat, as the fitted model assumes.
    effort
        One number, or shape (stations, 2).
    sd_density, rho, sd_noise, sd_ar
        As in :func:`fit_paired`.
    gears
        The names of the reference gear and the other.
    seed
        A seed or a random generator.

    Returns
    -------
    pandas.DataFrame
        ``station`` (from 1), ``gear``, ``effort``, ``length`` and ``count``, zeros included.

    Examples
    --------
    >>> hauls = simulate_paired(stations=500, lengths=[20, 22, 24], ratio=2.0)
    >>> catch = hauls.groupby("gear")["count"].sum()
    >>> round(catch["new"] / catch["old"])
    2
    """
    rng = np.random.default_rng(seed)
    length = np.array(list(lengths))
    size = (stations, 2, len(length))
    efforts = np.broadcast_to(np.asarray(effort, dtype=float), size[:2])

    walk = rng.normal(0, sd_density, (stations, len(length))).cumsum(axis=1)
    density = np.reshape(fish, (-1, 1)) * softmax(walk + np.log(shape), axis=1) / efforts.mean()
    selectivity = np.array([[-0.5], [0.5]]) * np.log(ratio)
    shocks = rng.normal(0, sd_ar, size)
    shocks[..., 1:] *= np.sqrt(1 - rho**2)
    nugget = lfilter([1], [1, -rho], shocks) + rng.normal(0, sd_noise, size)
    # Without this, a noisier survey would also catch more fish.
    nugget -= (sd_ar**2 + sd_noise**2) / 2
    counts = rng.poisson(efforts[..., None] * density[:, None] * np.exp(selectivity + nugget))

    station, gear, length_class = np.indices(size).reshape(3, -1)
    return pd.DataFrame(
        {
            "station": station + 1,
            "gear": np.array(gears)[gear],
            "effort": efforts[station, gear],
            "length": length[length_class],
            "count": counts.ravel(),
        }
    )
