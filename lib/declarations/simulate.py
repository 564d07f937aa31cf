"""Simulated fisheries with a known map: one ICES rectangle, or a shelf of many."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import pdist, squareform
from scipy.special import k1

from lib.declarations.likelihood import draw_catches

# A rough outline of the Bay of Biscay's sole grounds: up the seaward edge, back down the coast.
SHELF = [
    (-1.65, 43.65), (-1.65, 44.6), (-1.85, 45.0), (-2.3, 45.5), (-2.35, 45.85), (-2.8, 46.25),
    (-2.85, 46.6), (-3.5, 47.1), (-4.15, 47.45), (-4.7, 47.52), (-5.0, 47.7), (-5.0, 48.0),
    (-4.4, 48.0), (-4.3, 47.8), (-3.9, 47.86), (-3.3, 47.68), (-2.55, 47.55), (-2.4, 47.3),
    (-1.9, 47.3), (-1.9, 47.25), (-2.2, 47.22), (-2.1, 46.85), (-1.8, 46.5), (-1.3, 46.33),
    (-1.1, 46.05), (-1.15, 45.5), (-1.25, 44.65), (-1.45, 43.65),
]  # fmt: skip


@dataclass(frozen=True)
class Simulation:
    """What an assessor would be given, and the truth behind it.

    Attributes
    ----------
    grid
        ``lon``, ``lat`` and the covariate ``habitat``, one row a cell.
    density
        The true density, shape ``(cells,)``.
    pings
        ``declaration``, ``lon``, ``lat``.
    declarations
        ``declaration``, ``catch``.
    exact
        The pings with the ``catch`` at each, which no logbook holds.
    survey, observer
        ``lon``, ``lat``, ``catch``. Empty where the design has none.
    """

    grid: pd.DataFrame
    density: NDArray[np.float64]
    pings: pd.DataFrame
    declarations: pd.DataFrame
    exact: pd.DataFrame
    survey: pd.DataFrame
    observer: pd.DataFrame


def simulate_single_square(
    seed: int,
    *,
    declarations: int = 100,
    zones: int = 1,
    pings_each: int = 10,
    intercept: float = 2.0,
    effect: float = 2.0,
    xi: float = -1.0,
    sigma: float = 1.0,
) -> Simulation:
    """One rectangle of 25 by 25 cells, where ``log density = intercept + effect * habitat``.

    The habitat is a Matérn field with a range of 10 cells and an SD of 0.5, and depends on the
    seed alone. A zone reaches 3 cells either way from a uniform centre, within the rectangle.
    A declaration's pings go to its zones in turn.

    Examples
    --------
    >>> fishery = simulate_single_square(1, declarations=10, zones=3)
    >>> len(fishery.grid), len(fishery.pings), len(fishery.declarations)
    (625, 100, 10)
    """
    side, reach = 25, 3
    rng = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(side**2), side)
    habitat = 0.5 * matern_draw(np.column_stack([column, row]), 10.0, rng)
    grid = pd.DataFrame(
        {"lon": -3 + (column + 0.5) / side, "lat": 46 + (row + 0.5) / side / 2, "habitat": habitat}
    )
    density = np.exp(intercept + effect * habitat)
    centre = rng.uniform(0, side, (declarations, zones, 2))[:, np.arange(pings_each) % zones]
    position = rng.uniform(np.maximum(centre - reach, 0), np.minimum(centre + reach, side))
    cells = position.astype(int) @ [side, 1]
    return _declare(grid, density, cells, draw_catches(density[cells], rng, xi=xi, sigma=sigma))


def simulate_multiple_squares(
    seed: int,
    *,
    declarations: int = 300,
    pings_each: int = 10,
    unfished: int = 6,
    survey_hauls: int = 100,
    observer_hauls: int = 0,
    intercept: float = 2.0,
    effect: float = 2.0,
    field_range: float = 0.6,
    field_sd: float = 1.0,
    xi: float = -1.0,
    sigma: float = 1.0,
) -> Simulation:
    """A shelf of 19 rectangles, where ``log density = intercept + effect * habitat + field``.

    Cells are 0.05 degrees wide and ranges are in degrees. The habitat is a Matérn field with a
    range of 1.5 and an SD of 0.5. Both fields are drawn from their exact covariance, on no mesh.
    The fleet avoids ``unfished`` rectangles, drawn at random. The survey covers the whole shelf,
    with one haul in each of as many equal strata, ``xi = 0`` and ``sigma = 0.8``. Observers make
    further commercial hauls where the fleet fishes. All gears have the same catchability.

    Examples
    --------
    >>> fishery = simulate_multiple_squares(1)
    >>> len(fishery.pings), len(fishery.declarations), len(fishery.survey)
    (3000, 300, 100)
    """
    rng = np.random.default_rng(seed)
    grid = shelf_grid()
    position = grid.to_numpy()
    grid["habitat"] = 0.5 * matern_draw(position, 1.5, rng)
    field = field_sd * matern_draw(position, field_range, rng)
    density = np.exp(intercept + effect * grid["habitat"].to_numpy() + field)

    rectangle = ices_rectangle(grid["lon"], grid["lat"])
    fished = rng.permutation(np.unique(rectangle))[unfished:]
    cells = fishing_trips(grid, rng.choice(fished, declarations), pings_each, rng)
    catch = draw_catches(density[cells], rng, xi=xi, sigma=sigma)

    strata = np.array_split(np.argsort(rectangle, kind="stable"), survey_hauls or 1)
    stations = np.array([rng.choice(stratum) for stratum in strata])[:survey_hauls]
    survey = _hauls(grid, stations, draw_catches(density[stations], rng, xi=0.0, sigma=0.8))
    watched = rng.choice(cells.ravel(), observer_hauls)
    observer = _hauls(grid, watched, draw_catches(density[watched], rng, xi=xi, sigma=sigma))
    return _declare(grid, density, cells, catch, survey, observer)


def ices_rectangle(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int64]:
    """A number for the statistical rectangle, 1 degree by half a degree, of each position."""
    return (1000 * np.floor(2 * np.asarray(lat)) + np.floor(np.asarray(lon))).astype(np.int64)


def shelf_grid() -> pd.DataFrame:
    """The centres of the 0.05 degree cells inside `SHELF`."""
    lon, lat = np.meshgrid(np.arange(-4.975, -1, 0.05), np.arange(43.525, 48, 0.05))
    inside = shapely.contains_xy(shapely.Polygon(SHELF), lon, lat)
    return pd.DataFrame({"lon": lon[inside], "lat": lat[inside]}).round(3)


def fishing_trips(
    grid: pd.DataFrame, rectangles: NDArray[np.int64], pings_each: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """The cells, shape ``(trips, pings_each)``, of one trip in each of the given rectangles.

    A trip stays within its rectangle, and within 0.2 degrees of a cell drawn there.
    """
    position = grid[["lon", "lat"]].to_numpy()
    rectangle = ices_rectangle(*position.T)
    trips = []
    for chosen in rectangles:
        cells = np.flatnonzero(rectangle == chosen)
        offset = np.abs(position[cells] - position[rng.choice(cells)]).max(axis=1)
        trips.append(rng.choice(cells[offset < 0.2 + 1e-9], pings_each))
    return np.array(trips)


def matern_draw(
    position: ArrayLike, field_range: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """A Matérn field (smoothness 1, SD 1, range ``sqrt(8) / kappa``) at ``(n, 2)`` positions."""
    factor = _matern_factor(np.asarray(position, float).tobytes(), field_range)
    return factor @ rng.standard_normal(len(factor))


@lru_cache(maxsize=3)
def _matern_factor(position: bytes, field_range: float) -> NDArray[np.float64]:
    scaled = pdist(np.frombuffer(position).reshape(-1, 2)) * np.sqrt(8) / field_range
    correlation = squareform(scaled * k1(scaled))
    np.fill_diagonal(correlation, 1.0)
    return np.linalg.cholesky(correlation)


def _hauls(grid: pd.DataFrame, cells: NDArray[np.int64], catch: ArrayLike) -> pd.DataFrame:
    return grid[["lon", "lat"]].iloc[cells].reset_index(drop=True).assign(catch=np.asarray(catch))


def _declare(
    grid: pd.DataFrame,
    density: NDArray[np.float64],
    cells: NDArray[np.int64],
    catch: NDArray[np.float64],
    survey: pd.DataFrame | None = None,
    observer: pd.DataFrame | None = None,
) -> Simulation:
    """Sum catches of shape ``(declarations, pings_each)`` into the tables of a simulation."""
    names = np.arange(1, len(cells) + 1)
    exact = _hauls(grid, cells.ravel(), catch.ravel())
    exact.insert(0, "declaration", np.repeat(names, cells.shape[1]))
    nothing = exact.iloc[:0, 1:]
    return Simulation(
        grid=grid,
        density=density,
        pings=exact.drop(columns="catch"),
        declarations=pd.DataFrame({"declaration": names, "catch": catch.sum(axis=1)}),
        exact=exact,
        survey=nothing if survey is None else survey,
        observer=nothing if observer is None else observer,
    )
