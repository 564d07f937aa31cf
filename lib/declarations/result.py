"""A fitted map: density by cell and its total, with standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lib import laplace as lp
from lib.laplace.fit import Z95


@dataclass(frozen=True, eq=False, repr=False)
class MapFit:
    """The result of `MapModel.fit`. If it did not converge, every standard error is NaN.

    Attributes
    ----------
    laplace
        The fitter's own result, for profile intervals, draws and -log L.
    staged
        Whether it was reached in stages, which leaves the objective as it is.
    coarsened
        Its mesh spacing over the model's: 1, unless the fit failed there. This is the only
        safeguard that changes the objective, and `checks` warns of it. No penalty is ever added.
    notes
        Every record that was left out, and why.

    Examples
    --------
    >>> from lib.declarations import MapModel, simulate_single_square
    >>> data = simulate_single_square(1)
    >>> fit = MapModel(data.grid, observer=data.exact, field=False).fit()
    >>> list(fit.density().columns)
    ['lon', 'lat', 'density', 'se']
    >>> round(float(fit.total().loc["plug-in", "total"] / data.density.sum()), 1)
    1.0
    """

    laplace: lp.Fit
    staged: bool
    coarsened: float
    notes: tuple[str, ...]
    _grid: pd.DataFrame
    _design: Mapping[str, Any]
    _checks: pd.DataFrame

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "DID NOT CONVERGE"
        return f"<MapFit: {len(self._grid):,} cells, {outcome}>"

    @property
    def converged(self) -> bool:
        """Whether no check failed."""
        return self.laplace.converged

    @property
    def estimates(self) -> dict[str, float]:
        """Every parameter by name. A covariate's effect has the covariate's name."""
        return self.laplace.estimates

    def summary(self) -> pd.DataFrame:
        """One row a parameter: ``estimate``, ``se``, and the 95% interval ``lower``, ``upper``."""
        return self.laplace.summary()[["estimate", "se", "lower", "upper"]]

    def checks(self) -> pd.DataFrame:
        """One row a check: ``check``, ``status`` (ok, warning, failed), ``detail``, ``remedy``."""
        return self._checks.copy()

    def density(self, *, bias_corrected: bool = False) -> pd.DataFrame:
        """``lon``, ``lat``, ``density`` and its delta-method ``se``, in the order of the grid.

        The density is ``exp(m)``, where ``m`` is the most probable log density: a median.
        With ``bias_corrected`` it is the mean, ``exp(m + v / 2)``, where ``v`` is the variance
        of the field in that cell given the data. Either way ``se / density`` is the standard
        error of ``m``, which includes the uncertainty of the parameters.
        """
        density = self._density(bias_corrected)
        return self._grid[["lon", "lat"]].assign(density=density, se=density * self._log.se)

    def total(self, weights: ArrayLike = 1.0) -> pd.DataFrame:
        """The sum of ``weights * density`` over the cells, without and with the bias correction.

        ``weights`` may be the cells' areas, or true for the cells of a region.

        Returns
        -------
        pandas.DataFrame
            Rows ``plug-in`` and ``bias-corrected`` (see `density`); columns ``total``, ``se``,
            and a 95% interval, ``lower`` and ``upper``, symmetric on the log scale. A sum of
            medians is too low, the more so the more of the map is far from any record.
        """
        rows = {}
        for name, corrected in (("plug-in", False), ("bias-corrected", True)):
            share = np.asarray(weights, float) * self._density(corrected)
            slopes = {block: (share @ matrix)[None] for block, matrix in self._design.items()}
            total = share.sum()
            se = self.laplace.predict(slopes).se[0] if np.isfinite(total) else np.nan
            with np.errstate(all="ignore"):
                factor = np.exp(Z95 * se / total)
                rows[name] = total, se, total / factor, total * factor
        columns = ["total", "se", "lower", "upper"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(
            "estimator"
        )

    @cached_property
    def _log(self) -> lp.Estimate:
        return self.laplace.predict(self._design)

    @np.errstate(over="ignore")
    def _density(self, corrected: bool) -> NDArray[np.float64]:
        return np.exp(self._log.value + (self._log.se_given_parameters**2 / 2 if corrected else 0))
