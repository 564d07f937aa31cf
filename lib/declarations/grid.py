"""The cells of a map: their covariates, their distances, and which cell a position is in."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from lib.tables import Column, check_table, fault
from lib.tables.columns import listed, row_name

POSITION = (Column("lon", "longitude"), Column("lat", "latitude"))
MAX_CELLS = 250_000
MAX_COVARIATES = 30
KM_A_DEGREE = 111.195


class Grid:
    """A checked table of cell centres.

    Attributes
    ----------
    table
        ``lon``, ``lat`` and the covariates.
    covariates
        Those named, or else every other numeric column that varies and is not a row number.
    step
        A cell's width and height in degrees.
    notes
        The columns that were not taken as covariates, and why.
    """

    def __init__(self, table: pd.DataFrame, covariates: Sequence[str] | None = None) -> None:
        if len(table) > MAX_CELLS:
            cause = f"{len(table):,} cells are over the limit of {MAX_CELLS:,}; use larger cells"
            raise fault(table, None, None, cause)
        self.notes: list[str] = []
        self.covariates = list(self._candidates(table) if covariates is None else covariates)
        if len(self.covariates) > MAX_COVARIATES:
            cause = f"{len(self.covariates)} covariates are over the limit of {MAX_COVARIATES}"
            raise fault(table, None, None, f"{cause}; name the ones to use")
        numbers = [Column(name, "number") for name in self.covariates]
        self.table = check_table(table, [*POSITION, *numbers])
        self._west = float(self.table["lon"].iloc[0]) - 180
        self.degrees = self._unwrapped(self.table["lon"], self.table["lat"])
        self._refuse_repeats()
        self.step, self._reach = self._cell_size()
        self._tree = KDTree(self.degrees / self.step)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def km_a_degree(self) -> NDArray[np.float64]:
        """Kilometres in a degree of longitude and of latitude, at the middle of the grid."""
        middle = (self.degrees[:, 1].min() + self.degrees[:, 1].max()) / 2
        return KM_A_DEGREE * np.array([np.cos(np.radians(middle)), 1.0])

    def locate(self, records: pd.DataFrame) -> NDArray[np.int64]:
        """The cell of each record, or -1 where it is off the grid.

        Raises
        ------
        InputError
            If no record is on the grid, or some would be with ``lon`` and ``lat`` exchanged.
        """
        lon, lat = records["lon"].to_numpy(), records["lat"].to_numpy()
        cell = self._nearest(lon, lat)
        off = np.flatnonzero(cell < 0)
        swapped = off[self._nearest(lat[off], lon[off]) >= 0]
        # Where a sea's longitudes and latitudes overlap, a few such positions are mere chance.
        low, high = self.degrees.min(axis=0), self.degrees.max(axis=0)
        by_chance = (cell >= 0).sum() if low.max() <= high.min() + 1 else 0
        grid = self.table.attrs.get("source", "the grid")
        if len(swapped) > by_chance:
            first = swapped[0]
            cause = (
                f"lon {lon[first]:g}, lat {lat[first]:g} is on no cell, but would be the other "
                f"way round ({len(swapped):,} of {len(cell):,} rows): lon and lat are swapped, "
                f"here or in {grid}"
            )
            raise fault(records, records.index[first], "lon", cause)
        if len(off) == len(cell):
            cause = (
                f"no position is on {grid}, which spans lon {low[0]:g} to {high[0]:g} and lat "
                f"{low[1]:g} to {high[1]:g}; both need decimal degrees, negative west and south"
            )
            raise fault(records, records.index[0], "lon", cause)
        return cell

    def _nearest(self, lon: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.int64]:
        position = self._unwrapped(lon, lat) / self.step
        cell = self._tree.query(position)[1]
        inside = np.abs(position - self._tree.data[cell]).max(axis=1) <= self._reach
        return np.where(inside, cell, -1)

    def _unwrapped(self, lon: object, lat: object) -> NDArray[np.float64]:
        """Positions with no jump in longitude, even across the date line."""
        return np.column_stack([(np.asarray(lon) - self._west) % 360 + self._west, np.asarray(lat)])

    def _cell_size(self) -> tuple[NDArray[np.float64], float]:
        """A cell's size, and how far from its centre, in cells, a position still belongs to it."""
        gaps = [np.diff(np.unique(axis.round(5))) for axis in self.degrees.T]
        if all(0 < len(gap) < len(self) / 2 for gap in gaps):
            return np.array([np.median(gap) for gap in gaps]), 0.51
        # Not laid out along meridians and parallels: a square cell may be turned any way.
        km = self.degrees * self.km_a_degree
        return np.median(KDTree(km).query(km, k=2)[0][:, 1]) / self.km_a_degree, 0.72

    def _refuse_repeats(self) -> None:
        if len(self) < 2:
            raise fault(self.table, None, None, "one cell is no map; give a row for each cell")
        place = self.degrees.round(5) @ [1, 1j]
        repeated = pd.Index(place).duplicated()
        if repeated.any():
            row = int(repeated.argmax())
            first = row_name(self.table, self.table.index[int((place == place[row]).argmax())])
            cause = f"this cell is also at {first}; give each cell once"
            raise fault(self.table, self.table.index[row], "lon", cause)

    def _candidates(self, table: pd.DataFrame) -> list[str]:
        names, unused = [], []
        for name in table.columns.drop(["lon", "lat"], errors="ignore"):
            values = table[name]
            varies = values.dtype.kind in "iufb" and values.nunique(dropna=False) > 1
            if varies and (np.diff(np.sort(values.to_numpy(float, na_value=np.nan))) != 1).any():
                names.append(name)
            else:
                unused.append(name)
        if unused:
            self.notes.append(
                f"not used as covariates, being text, constant or a row number: {listed(unused)}"
            )
        return names
