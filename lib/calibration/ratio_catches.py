"""A table of catches by station and gear: check it, and find how its gears are linked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from lib.errors import FitError
from lib.tables import Column, check_table, choose, fault
from lib.tables.columns import listed, nearest, quoted, row_name

COLUMNS = (
    Column("station", "text"),
    Column("gear", "text"),
    Column("effort", "positive"),
    Column("catch", "non-negative"),
    Column("haul", "text", required=False),
)
MAX_GEARS = 20
MAX_HAULS = 50_000
FEWEST_STATIONS = 3
WIDEST_SPAN = 1e12


@dataclass(frozen=True)
class Catches:
    """Checked catches, from the stations that two or more gears fished.

    Attributes
    ----------
    table
        The rows that are used, ordered by station and gear.
    gears
        Their names, the reference first.
    station, gear
        For each row, its station's number and its place in ``gears``; shape (rows,).
    links
        For each gear but the reference, the stations in the weakest link that joins the two:
        the fewest that would have to go to cut it off. Only hauls that caught something count.
    notes
        What was summed or left out.
    """

    table: pd.DataFrame
    gears: tuple[str, ...]
    station: NDArray[np.intp]
    gear: NDArray[np.intp]
    links: NDArray[np.intp]
    notes: tuple[str, ...]

    def by_station(self, values: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """Sums of one value a row, with shape (stations, gears)."""
        sums = np.zeros((self.station.max() + 1, len(self.gears)))
        np.add.at(sums, (self.station, self.gear), values)
        return sums


def link_catches(catches: pd.DataFrame, reference: str, within: tuple[str, ...] = ()) -> Catches:
    """Check ``catches``, and that shared stations lead from every gear to ``reference``.

    ``within`` names further columns that tell the rows of one haul apart, such as a length class.
    """
    table = check_table(catches, COLUMNS)
    names = sorted(table["gear"].unique())
    if len(names) > MAX_GEARS:
        cause = f"there are {len(names):,} gears and the limit is {MAX_GEARS}; is the column right?"
        raise fault(table, None, "gear", cause)
    reference = choose(str(reference), names, f"gear in {table.attrs.get('source', 'the table')}")
    if len(names) == 1:
        raise fault(table, None, "gear", f"{quoted(reference)} is the only gear; a ratio needs two")
    _check_sizes(table)
    _refuse_misspelt_gear(table)
    gears = (reference, *(name for name in names if name != reference))

    hauls, notes = _sum_repeats(table, within)
    if len(hauls) > MAX_HAULS:
        cause = f"there are {len(hauls):,} hauls and the limit is {MAX_HAULS:,}"
        raise fault(table, None, None, cause)
    shared = hauls.groupby("station")["gear"].transform("nunique") > 1
    if not shared.all():
        alone = list(hauls.loc[~shared, "station"].unique())
        notes.append(f"left out {len(alone):,} station(s) fished by one gear only: {listed(alone)}")
    hauls = hauls[shared].reset_index(drop=True)
    station = pd.factorize(hauls["station"])[0]
    gear = pd.Index(gears).get_indexer(pd.Index(hauls["gear"]))

    reach = _weakest_links(station, gear, len(gears))
    if unlinked := [name for name, count in zip(gears[1:], reach, strict=True) if not count]:
        cause = (
            f"no station links {listed(unlinked, MAX_GEARS)} to the reference {quoted(reference)}, "
            "directly or through another gear; hauls made side by side need the same station name"
        )
        raise fault(table, table.index[table["gear"].isin(unlinked)][0], "gear", cause)
    caught = hauls["catch"].to_numpy() > 0
    links = _weakest_links(station[caught], gear[caught], len(gears))
    if links.min() < FEWEST_STATIONS:
        raise FitError(
            f"the data are too thin: {quoted(gears[1 + links.argmin()])} is linked to "
            f"{quoted(reference)} by {links.min()} station(s) at which both gears caught "
            f"something, and a ratio needs {FEWEST_STATIONS}; add stations, or leave this gear out"
        )
    return Catches(hauls, gears, station, gear, links, tuple(notes))


def _check_sizes(table: pd.DataFrame) -> None:
    if not table["catch"].any():
        raise fault(table, None, "catch", "every catch is zero, so there is nothing to compare")
    for column in ("catch", "effort"):
        values = table[column].to_numpy()
        tiny = (values > 0) & (values < values.max() / WIDEST_SPAN)
        if tiny.any():
            cause = f"{values[tiny][0]:g} and {values.max():g} cannot be in the same unit"
            raise fault(table, table.index[tiny.argmax()], column, cause)


def _refuse_misspelt_gear(table: pd.DataFrame) -> None:
    """A gear with one row could never have a ratio. If its name is near another, say so."""
    rows = table["gear"].value_counts()
    for name in rows.index[rows == 1]:
        if close := nearest(name, rows.index[rows >= FEWEST_STATIONS], cutoff=0.5):
            cause = f"{quoted(name)} is in this row only; did you mean {quoted(close)}?"
            raise fault(table, table.index[table["gear"] == name][0], "gear", cause)


def _sum_repeats(table: pd.DataFrame, within: tuple[str, ...]) -> tuple[pd.DataFrame, list[str]]:
    """One row a haul, in an order that does not depend on the order of the file."""
    keys = ["station", "gear", *(["haul"] if "haul" in table else []), *within]
    number = table.groupby(keys, observed=True).ngroup().to_numpy()
    first = np.unique(number, return_index=True)[1]
    effort = table["effort"].to_numpy()
    clash = ~np.isclose(effort, effort[first[number]], rtol=1e-9, atol=0)
    if clash.any():
        row = clash.argmax()
        earlier = first[number[row]]
        cause = (
            f"{effort[row]:g} here but {effort[earlier]:g} in "
            f"{row_name(table, table.index[earlier])}, for the same haul; if the gear fished "
            "this station twice, tell the hauls apart in a column 'haul'"
        )
        raise fault(table, table.index[int(row)], "effort", cause)
    hauls = table.iloc[first].assign(catch=np.bincount(number, table["catch"].to_numpy()))
    repeats = np.setdiff1d(np.arange(len(table)), first)
    if not len(repeats):
        return hauls, []
    return hauls, [
        f"summed {len(repeats):,} repeated row(s) into their hauls, the first at "
        f"{row_name(table, table.index[repeats[0]])}; separate hauls need a column 'haul'"
    ]


def _weakest_links(
    station: NDArray[np.intp], gear: NDArray[np.intp], gears: int
) -> NDArray[np.intp]:
    """The greatest flow from gear 0 to each other gear, when a station carries one unit."""
    stations = station.max(initial=0) + 1
    entrance, leaving = gears + np.arange(stations), gears + stations + np.arange(stations)
    tails = np.concatenate([gear, entrance, leaving[station]])
    heads = np.concatenate([entrance[station], leaving, gear])
    graph = sparse.csr_array(
        (np.ones(len(tails), dtype=np.int32), (tails.astype(np.int32), heads.astype(np.int32))),
        shape=(gears + 2 * stations,) * 2,
    )
    return np.array([csgraph.maximum_flow(graph, 0, end).flow_value for end in range(1, gears)])


def screen_stations(catches: pd.DataFrame, *, smallest: int = 0) -> pd.Series:
    """For each row, ``"kept"`` or the reason to leave its station out.

    The reasons are tried in this order: ``"zero catch"`` if any gear caught nothing,
    ``"no effort"`` if an effort is missing, and ``"smallest"`` for the ``smallest`` remaining
    stations by total catch. A haul may have several rows, one a length class.

    Examples
    --------
    >>> catches = pd.DataFrame(
    ...     {"station": [1, 1, 2, 2], "gear": list("ABAB"), "effort": 1.0, "catch": [0, 3, 5, 4]}
    ... )
    >>> screen_stations(catches).tolist()
    ['zero catch', 'zero catch', 'kept', 'kept']
    """
    totals = catches.groupby(["station", "gear"])["catch"].sum().groupby("station")
    reason = pd.Series("kept", index=totals.sum().index)
    reason[catches["effort"].isna().groupby(catches["station"]).any()] = "no effort"
    reason[totals.min() == 0] = "zero catch"
    reason.loc[totals.sum()[reason == "kept"].nsmallest(smallest).index] = "smallest"
    return catches["station"].map(reason).rename("reason")
