"""One catch ratio a gear, by both methods side by side."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lib.calibration.ratio_direct import DirectRatios, direct_ratio
from lib.calibration.ratio_random import fit_ratio
from lib.calibration.ratio_result import CHECK_COLUMNS, Ratios

METHODS = ("direct", "random-effects")
LARGEST_SHIFT = 1.25


def catch_ratios(
    catches: pd.DataFrame, *, reference: str, methods: Sequence[str] = METHODS
) -> Ratios:
    """:func:`direct_ratio` and :func:`fit_ratio` in one result, as ``trawlbook ratio`` prints it.

    Parameters
    ----------
    catches, reference
        As for :func:`direct_ratio`.
    methods
        One or both of ``"direct"`` and ``"random-effects"``.

    Examples
    --------
    >>> from lib.calibration import simulate_catches
    >>> catches = simulate_catches({("old", "new"): 200}, {"old": 1, "new": 2})
    >>> catch_ratios(catches, reference="old").summary()[["gear", "method", "ratio"]].round()
      gear          method  ratio
    0  new          direct    2.0
    1  new  random-effects    2.0
    """
    if not methods or not set(methods) <= set(METHODS):
        raise ValueError(f"methods must be a list of one or both of {METHODS}, not {methods!r}")
    results: list[Ratios] = []
    checks = []
    if "direct" in methods:
        direct = direct_ratio(catches, reference=reference)
        results.append(direct)
        checks.append(_influence_checks(direct))
    if "random-effects" in methods:
        results.append(fit_ratio(catches, reference=reference))
    last = results[-1]
    estimates = pd.concat([result.estimates for result in results]).sort_index(kind="stable")
    return Ratios(
        last.reference,
        estimates.reset_index(drop=True),
        last.hauls,
        last.parameters,
        pd.concat([last.checks, *checks], ignore_index=True),
        last.notes,
    )


def _influence_checks(direct: DirectRatios) -> pd.DataFrame:
    """Name the station that moves each direct ratio most: a mistyped catch shows up here."""
    rows = []
    for gear, ratio in direct.summary().set_index("gear")["ratio"].items():
        without = direct.left_out[gear]
        shift = np.log(without / ratio).abs()
        station, large = shift.idxmax(), shift.max() > np.log(LARGEST_SHIFT)
        rows.append(
            (
                f"one station's hold on {gear}",
                "warning" if large else "ok",
                f"without station {station} the direct ratio is {without[station]:.3g}, "
                f"not {ratio:.3g}",
                "Check that station's records, and prefer the random-effects ratio" * int(large),
            )
        )
    return pd.DataFrame(rows, columns=CHECK_COLUMNS)
