"""One map of density from any mix of hauls, reallocated pings and declarations."""

import contextlib
import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from lib import laplace as lp
from lib.declarations.checks import map_checks, require_enough
from lib.declarations.field import Field
from lib.declarations.grid import Grid
from lib.declarations.likelihood import log_density_from_sums, ping_log_density, ping_moments
from lib.declarations.records import Records, place_declarations, place_hauls
from lib.declarations.result import MapFit
from lib.errors import FitError, InputError
from lib.tables import fault

REMEDY = "add survey or observer hauls, use fewer covariates, or leave out the field"
COARSER = (1.2, 1.5, 2.0)  # times the default mesh spacing
PARAMETERS = (
    *("intercept", "sd", "range", "catchability"),
    *("xi_survey", "sigma_survey", "xi_commercial", "sigma_commercial"),
)

Values = Mapping[str, Any]


def survey_haul(log_density: jax.Array, p: Values, row: Values) -> jax.Array:
    expected = row["effort"] * jnp.exp(log_density)
    return ping_log_density(row["catch"], expected, xi=p["xi_survey"], sigma=p["sigma_survey"])


def commercial_catch(log_density: jax.Array, p: Values, row: Values) -> jax.Array:
    """The expected catch. Without a survey to compare with, catchability is 1."""
    return p.get("catchability", 1.0) * row["effort"] * jnp.exp(log_density)


def commercial_haul(log_density: jax.Array, p: Values, row: Values) -> jax.Array:
    expected = commercial_catch(log_density, p, row)
    xi, sigma = p["xi_commercial"], p["sigma_commercial"]
    return ping_log_density(row["catch"], expected, xi=xi, sigma=sigma)


def ping(log_density: jax.Array, p: Values, row: Values) -> jax.Array:
    expected = commercial_catch(log_density, p, row)
    return ping_moments(expected, p["xi_commercial"], p["sigma_commercial"])


def declaration(sums: jax.Array, p: Values, declared: Values) -> jax.Array:
    return log_density_from_sums(declared["catch"], sums[0], sums[1], p["xi_commercial"])


class MapModel:
    """Density on a grid: ``log S = intercept + covariates @ effects + field``.

    The field is Matérn with smoothness 1, SD ``sd`` and range ``range = sqrt(8) / kappa``. A
    survey haul expects ``effort * S``, and a commercial haul or ping ``catchability * effort * S``.
    So density is catch per unit of effort: the survey's if there is one, or else the fleet's.
    Each of the two has its own ``xi`` and ``sigma`` (see `ping_log_density`).

    Parameters
    ----------
    grid
        ``lon`` and ``lat`` of each cell's centre, and covariates. A position counts as its cell.
    survey, observer
        Hauls of the survey and of the fleet: ``lon``, ``lat``, ``catch``, optionally ``effort``.
    reallocated
        Pings from `reallocate`, which the model takes for hauls of the fleet.
    pings, declarations
        ``declaration``, ``lon``, ``lat`` and optionally ``effort``; ``declaration``, ``catch``.
    covariates
        Columns of the grid. By default, all numeric ones that vary and are not row numbers.
    field
        If false, the covariates alone shape the map.
    distance
        The unit of the range and the mesh: ``"km"``, or ``"degrees"`` of either kind alike.
    mesh
        The distance between the field's nodes; the default puts about 400 of them on the grid.
        Or a `lib.laplace.Mesh` of your own, with ``distance="degrees"``.

    Attributes
    ----------
    notes : tuple of str
        Every record that was left out, and why. A ping off the grid takes its declaration with it.
    design : dict
        The matrices from ``effects`` and from ``field`` to the log density of each cell.
    laplace : lib.laplace.Model
        The model as the fitter sees it.

    Examples
    --------
    >>> from lib.declarations import simulate_single_square
    >>> data = simulate_single_square(1)
    >>> model = MapModel(data.grid, pings=data.pings, declarations=data.declarations, field=False)
    >>> round(model.fit().estimates["habitat"])
    2
    """

    def __init__(
        self,
        grid: pd.DataFrame,
        *,
        survey: pd.DataFrame | None = None,
        observer: pd.DataFrame | None = None,
        reallocated: pd.DataFrame | None = None,
        pings: pd.DataFrame | None = None,
        declarations: pd.DataFrame | None = None,
        covariates: Sequence[str] | None = None,
        field: bool = True,
        distance: Literal["km", "degrees"] = "km",
        mesh: float | lp.Mesh | None = None,
    ) -> None:
        if (pings is None) != (declarations is None):
            raise InputError("pings and declarations go together; give both or neither")
        if distance not in ("km", "degrees"):
            raise InputError(f"distance must be 'km' or 'degrees', not {distance!r}")
        self.grid = Grid(grid, covariates)
        for name in sorted(set(self.grid.covariates) & {*PARAMETERS, "lon", "lat"}):
            raise fault(grid, None, name, "the model has its own use for this name; rename it")
        notes = list(self.grid.notes)
        self.records = {
            source: place_hauls(hauls, self.grid, noun, notes)
            for source, hauls, noun in [
                ("survey", survey, "survey haul"),
                ("observer", observer, "observer haul"),
                ("reallocated", reallocated, "reallocated ping"),
            ]
            if hauls is not None
        }
        if pings is not None and declarations is not None:
            self.records["declarations"] = place_declarations(pings, declarations, self.grid, notes)
        if not self.records:
            raise InputError("there is nothing to map; give hauls, or pings and declarations")
        self.notes = tuple(notes)
        self._default_mesh = mesh is None
        self._use(Field(self.grid, distance, mesh) if field else None)

    def fit(
        self,
        *,
        staged: bool | None = None,
        fixed: Mapping[str, float] | None = None,
        strict: bool = True,
    ) -> MapFit:
        """Maximise the likelihood, with the field integrated out.

        One large declaration can be explained by more fish at either end of its track. Where two
        such maps merge, the Laplace approximation has a spike that no search can leave. If that
        stops a fit on the default mesh, coarser meshes are tried, and the result warns of it.

        Parameters
        ----------
        staged
            Approach a model with declarations in steps: fit the reallocated catches; hold the
            map's parameters there while those of the catches adjust; free the intercept and
            the effects; free all. Only the starting point changes, never the objective.
            By default the stages are tried if a direct fit fails, and then the coarser meshes.
            True or false makes one attempt only.
        fixed
            Parameters to hold at these values.
        strict
            Raise `FitError` if the data are too thin or the fit fails a check. If false, fit
            whatever there is, and leave it to the caller to look at ``converged``.
        """
        fixed = dict(fixed or {})
        parameters = len(self._parameters()) + self.design["effects"].shape[1] - len(fixed)
        if strict:
            require_enough(self._fleets(), self._covariates(), parameters, fixed)
        declared = "declarations" in self.records
        fit = self._attempt(fixed, staged=declared and bool(staged))
        if declared and staged is None and not fit.converged:
            fit = self._retry(fixed) or fit
        for check in fit.checks().query("status == 'failed'").itertuples() if strict else ():
            raise FitError(f"the map did not converge: {check.detail}; {REMEDY}")
        return fit

    def _use(self, field: Field | None) -> None:
        covariates = self._covariates().to_numpy(float)
        self.field = field
        self.design: dict[str, Any] = {
            "effects": np.column_stack([np.ones(len(self.grid)), covariates])
        }
        if field:
            self.design["field"] = field.projection
            if "declarations" in self.records:
                field.require_room(self.records["declarations"])
        self.laplace = self._assemble(self.records)

    def _attempt(self, fixed: dict[str, float], staged: bool, coarsened: float = 1.0) -> MapFit:
        model = self
        if self.field and coarsened != 1:
            model = copy.copy(self)
            model._use(Field(self.grid, self.field.unit, coarsened * self.field.spacing))
        start = model._staged_start(fixed) if staged else None
        fit = model.laplace.fit(start=start, fixed=fixed, strict=False)
        checks = map_checks(fit, self._fleets(), self._covariates(), model.field, fixed, coarsened)
        return MapFit(fit, staged, coarsened, self.notes, self.grid.table, model.design, checks)

    def _retry(self, fixed: dict[str, float]) -> MapFit | None:
        for coarsened in (1.0, *COARSER) if self.field and self._default_mesh else (1.0,):
            with contextlib.suppress(FitError, InputError):  # cannot start, or too small a grid
                fit = self._attempt(fixed, staged=coarsened == 1, coarsened=coarsened)
                if fit.converged:
                    return fit
        return None

    def _staged_start(self, fixed: dict[str, float]) -> dict[str, float]:
        spread = {**self.records, "spread": self.records["declarations"].reallocated()}
        del spread["declarations"]
        start = self._assemble(spread).fit(fixed=fixed, strict=False).estimates
        # Reallocation leaves almost no zeros, so its xi and sigma say nothing about a ping's.
        start = {name: value for name, value in start.items() if "_commercial" not in name}
        of_field = ["sd", "range"] if self.field else []
        for held in (["intercept", *self.grid.covariates, *of_field], of_field):
            holding = {name: start[name] for name in held} | fixed
            start = self.laplace.fit(start=start, fixed=holding, strict=False).estimates
        return start

    def _covariates(self) -> pd.DataFrame:
        return self.grid.table[self.grid.covariates]

    def _fleets(self) -> dict[str, list[Records]]:
        """The records of the survey and of the commercial fleet, for those that have any."""
        found: dict[str, list[Records]] = {}
        for source, records in self.records.items():
            found.setdefault("survey" if source == "survey" else "commercial", []).append(records)
        return found

    def _parameters(self) -> dict[str, lp.Real]:
        parameters = self.field.parameters() if self.field else {}
        fleets = self._fleets()
        for fleet, sources in fleets.items():
            catch = np.concatenate([records.catch for records in sources])
            # Beyond these limits every catch would be zero, or none, whatever the unit of catch.
            centre = -np.log(np.concatenate([r.reallocated().catch for r in sources]).mean())
            zeros = (catch == 0).mean()
            xi = np.log(-np.log(zeros) / catch.mean()) if zeros > 0.02 else centre + 1
            parameters[f"xi_{fleet}"] = lp.Real(xi, lower=centre - 15, upper=centre + 10)
            parameters[f"sigma_{fleet}"] = lp.Positive(1.0)
        if len(fleets) == 2:
            ratio = _catch_rate(fleets["commercial"]) / _catch_rate(fleets["survey"])
            parameters["catchability"] = lp.Positive(ratio)
        return parameters

    def _assemble(self, sources: Mapping[str, Records]) -> lp.Model:
        terms: list[lp.Term | lp.GroupedTerm] = []
        for source, records in sources.items():
            design = {block: matrix[records.cell] for block, matrix in self.design.items()}
            catch, effort = {"catch": records.catch}, {"effort": records.effort}
            if source == "declarations":
                terms.append(
                    lp.GroupedTerm(
                        declaration,
                        ping,
                        group=records.group,
                        design=design,
                        data=catch,
                        row_data=effort,
                    )
                )
            else:
                haul = survey_haul if source == "survey" else commercial_haul
                terms.append(lp.Term(haul, design=design, data=catch | effort))
        effects: dict[str, lp.Prior | lp.Coefficients] = {
            "effects": lp.Coefficients(["intercept", *self.grid.covariates])
        }
        if self.field:
            effects["field"] = self.field.prior
        level = np.log(_catch_rate(next(iter(self._fleets().values()))))
        guess = {"effects": [level] + [0.0] * len(self.grid.covariates)}
        return lp.Model(parameters=self._parameters(), effects=effects, terms=terms, guess=guess)


def _catch_rate(sources: list[Records]) -> float:
    return float(sum(r.catch.sum() for r in sources) / sum(r.effort.sum() for r in sources))
