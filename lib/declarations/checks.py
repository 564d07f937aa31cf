"""Whether the records can support a map, and what to beware of in one that was fitted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lib import laplace as lp
from lib.declarations.field import Field
from lib.declarations.records import Records
from lib.errors import FitError

Fleets = Mapping[str, list[Records]]

FEWEST_A_PARAMETER, ENOUGH_A_PARAMETER = 2, 5  # positive catches
FEWEST_A_FLEET = 3
WIDEST_XI = 2.0  # a standard error at which the encounter rate is unknown to a factor of 50


def require_enough(
    fleets: Fleets, covariates: pd.DataFrame, parameters: int, fixed: Mapping[str, float]
) -> None:
    """Raise `FitError` for records that could only give a map by accident."""
    positives = {fleet: sum(r.positives for r in sources) for fleet, sources in fleets.items()}
    if (count := sum(positives.values())) < FEWEST_A_PARAMETER * parameters:
        raise FitError(
            f"too few catches above zero, {count}, for {parameters} parameters; add records "
            f"until there are at least {FEWEST_A_PARAMETER * parameters}, use fewer covariates, "
            "or leave out the field"
        )
    for fleet, count in positives.items():
        if count < FEWEST_A_FLEET:
            raise FitError(
                f"too few {fleet} catches above zero, {count}, to tell how they vary; "
                f"add more, or leave the {fleet} records out"
            )
    sampled = covariates.drop(columns=list(fixed), errors="ignore").iloc[_cells(fleets)]
    centred = (sampled - sampled.iloc[0]).to_numpy(float)
    scaled = centred / np.maximum(np.abs(centred).max(axis=0), 1e-300)
    for k, name in enumerate(sampled):
        if np.linalg.matrix_rank(scaled[:, : k + 1], rtol=1e-7) <= k:
            raise FitError(
                f"where there are records, the covariate {name!r} is constant or follows from "
                "the others, so its effect cannot be estimated; leave it out"
            )


def map_checks(
    fit: lp.Fit,
    fleets: Fleets,
    covariates: pd.DataFrame,
    field: Field | None,
    fixed: Mapping[str, float],
    coarsened: float,
) -> pd.DataFrame:
    """The fitter's checks, and then those of a map, which can only warn."""
    rows = []

    def check(name: str, passed: bool, detail: str, remedy: str) -> None:
        rows.append((name, "ok" if passed else "warning", detail, "" if passed else remedy))

    positives = sum(records.positives for sources in fleets.values() for records in sources)
    parameters = len(fit.estimates) - len(fixed)
    check(
        "data",
        positives >= ENOUGH_A_PARAMETER * parameters,
        f"{positives:,} catches above zero for {parameters} parameters",
        "with so few, the standard errors are too small; add records or simplify the model",
    )
    errors = fit.summary()["se"]
    for name in (f"xi_{fleet}" for fleet in fleets):
        if fit.converged and name not in fixed:
            known = bool(errors[name] < WIDEST_XI)
            check(
                name,
                known,
                f"the data {'identify' if known else 'do not identify'} {name}",
                "too few catches are zero: the map stands, but do not interpret xi or sigma; "
                "single hauls with their zeros, such as observers', would settle them",
            )
    if field and coarsened != 1:
        check(
            "safeguard",
            False,
            f"the fit failed on the default mesh, so this is the likelihood on one {coarsened:g} "
            "times as coarse",
            f"the field is a little smoother; to compare -log L between models, give each a mesh "
            f"spacing of {field.spacing:.4g} {field.unit}",
        )
    if field:
        reach = fit.estimates["range"]
        check(
            "mesh",
            reach >= 3 * field.spacing or fit.estimates["sd"] < 0.01,
            f"the range is {reach:.3g} {field.unit} and the mesh spacing {field.spacing:.3g}",
            "refit with a mesh spacing under a third of the range",
        )
    sampled = covariates.iloc[_cells(fleets)]
    slack = (sampled.max() - sampled.min()) / 2
    beyond = (covariates < sampled.min() - slack) | (covariates > sampled.max() + slack)
    check(
        "extrapolation",
        not beyond.any(axis=None),
        f"{beyond.any(axis=1).sum():,} cells have a covariate far outside its sampled values",
        "their densities, and the total, are extrapolated; trim the grid",
    )
    own = fit.checks()
    return pd.concat([own, pd.DataFrame(rows, columns=own.columns)], ignore_index=True)


def _cells(fleets: Fleets) -> NDArray[np.int64]:
    return np.unique(np.concatenate([r.cell for sources in fleets.values() for r in sources]))
