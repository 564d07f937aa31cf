"""Check a tidy table of paired hauls, and lay its counts out as hauls by length classes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lib.errors import FitError
from lib.tables import Column, check_table, choose, fault
from lib.tables.columns import listed, quoted, row_name

COLUMNS = (
    Column("station", "text"),
    Column("gear", "text"),
    Column("effort", "positive"),
    Column("length", "non-negative", blanks=True),
    Column("count", "non-negative", maximum=1e9),
    Column("haul", "text", required=False),
)
MAX_CLASSES = 500
MAX_CELLS = 1_000_000  # hauls times length classes

FEWEST_PAIRS, FEWEST_FISH, FEWEST_CLASSES = 3, 10, 3
FEW_PAIRS = 10


@dataclass(frozen=True)
class Catches:
    """Counts by haul and length class, with every zero written out.

    Attributes
    ----------
    gears
        The reference gear, then the other.
    hauls
        One row a haul: ``station``, ``gear``, ``haul``, ``effort``. A station's hauls are adjacent.
    lengths
        The evenly spaced classes, shape (classes,).
    counts
        Shape (hauls, classes).
    notes
        What was summed or assumed.
    """

    gears: tuple[str, str]
    hauls: pd.DataFrame
    lengths: NDArray[np.float64]
    counts: NDArray[np.float64]
    notes: tuple[str, ...]

    @property
    def station(self) -> NDArray[np.intp]:
        """Each haul's station, numbered from 0."""
        return pd.factorize(self.hauls["station"])[0]

    @property
    def sign(self) -> NDArray[np.float64]:
        """For each haul, -1 if the reference gear made it and +1 if the other did."""
        return np.where(self.hauls["gear"] == self.gears[0], -1.0, 1.0)

    @property
    def paired(self) -> NDArray[np.bool_]:
        """For each haul, whether both gears fished its station."""
        return (self.hauls.groupby("station")["gear"].transform("nunique") == 2).to_numpy()

    def tidy(self) -> pd.DataFrame:
        """One row for each haul and length class, in the order of ``counts.ravel()``."""
        rows = self.hauls.loc[self.hauls.index.repeat(len(self.lengths))].reset_index(drop=True)
        return rows.assign(length=np.tile(self.lengths, len(self.hauls)), count=self.counts.ravel())


def arrange(table: pd.DataFrame, reference: str, width: float | None = None) -> Catches:
    """Check ``table`` and arrange its counts; raise ``InputError`` at the first mistake."""
    table = check_table(table, COLUMNS)
    if "haul" not in table:
        table["haul"] = ""
    gears = _two_gears(table, reference)
    if not (table["count"] > 0).any():
        raise fault(table, None, "count", "every count is zero, so there is nothing to compare")

    by_haul = table.groupby(["station", "gear", "haul"])
    haul = by_haul.ngroup().to_numpy()
    first_row = np.unique(haul, return_index=True)[1]
    _one_effort_a_haul(table, first_row[haul])
    hauls = table.iloc[first_row][["station", "gear", "haul", "effort"]].reset_index(drop=True)

    caught, blank = (table["count"] > 0).to_numpy(), table["length"].isna().to_numpy()
    if (unsized := caught & blank).any():
        cause = "the value is missing; only a row with count 0 may have no length"
        raise fault(table, table.index[int(unsized.argmax())], "length", cause)
    # The one row of an empty haul says that it took place. Its length means nothing.
    sized = caught | ((np.bincount(haul)[haul] > 1) & ~blank)
    table, haul = table[sized], haul[sized]
    lengths, length_class = _length_classes(table, width)
    if len(hauls) * len(lengths) > MAX_CELLS:
        cause = (
            f"{len(hauls):,} hauls by {len(lengths)} length classes is above the limit of "
            f"{MAX_CELLS:,} counts; use wider classes"
        )
        raise fault(table, None, None, cause)

    cell = haul * len(lengths) + length_class
    summed = np.bincount(cell, table["count"], minlength=len(hauls) * len(lengths))
    counts = summed.reshape(len(hauls), -1).astype(float)
    notes = _notes(table, cell, hauls, lengths, counts)
    return Catches(gears, hauls, lengths, counts, notes)


def require_enough(catches: Catches) -> tuple[str, ...]:
    """Raise ``FitError`` if the catches cannot support a ratio; return a note if they barely do."""
    with_fish = catches.paired & catches.counts.any(axis=1)
    for gear in catches.gears:
        own = with_fish & (catches.hauls["gear"] == gear).to_numpy()
        stations, fish = len(set(catches.station[own])), catches.counts[own].sum()
        if stations < FEWEST_PAIRS or fish < FEWEST_FISH:
            raise FitError(
                f"too few data: {quoted(gear)} caught {fish:g} fish at {stations} of the stations "
                f"that both gears fished, and a ratio needs {FEWEST_FISH} fish at {FEWEST_PAIRS}; "
                "add pairs, and check that the hauls of a pair have the same station name"
            )
    if (classes := catches.counts.any(axis=0).sum()) < FEWEST_CLASSES:
        raise FitError(
            f"too few data: a curve needs fish in {FEWEST_CLASSES} length classes, not {classes}; "
            "use narrower classes, or estimate one ratio for all sizes with `trawlbook ratio`"
        )
    if (pairs := len(set(catches.station[with_fish]))) < FEW_PAIRS:
        return (
            f"only {pairs} paired stations caught fish: the variation between hauls is poorly "
            "known, so the intervals are likely to be too narrow",
        )
    return ()


def _two_gears(table: pd.DataFrame, reference: str) -> tuple[str, str]:
    gears = list(table["gear"].value_counts().index)
    if len(gears) == 1:
        raise fault(table, None, "gear", f"{quoted(gears[0])} is the only gear; two are needed")
    if len(gears) > 2:
        row = table.index[int(np.argmax(table["gear"] == gears[-1]))]
        cause = (
            f"{quoted(gears[-1])} is a third gear, beside {listed(gears[:-1])}; "
            "correct its name, or compare two gears at a time"
        )
        raise fault(table, row, "gear", cause)
    reference = choose(str(reference), gears, f"gear in {table.attrs.get('source', 'the table')}")
    return reference, gears[1 - gears.index(reference)]


def _one_effort_a_haul(table: pd.DataFrame, first_row: NDArray[np.intp]) -> None:
    effort = table["effort"].to_numpy()
    if (differs := ~np.isclose(effort, effort[first_row], rtol=1e-6, atol=0)).any():
        row = differs.argmax()
        cause = (
            f"{effort[row]:.7g} differs from {effort[first_row[row]]:.7g} on "
            f"{row_name(table, table.index[first_row[row]])}, for the same haul at station "
            f"{quoted(table['station'].iloc[row])}; a haul has one effort, and a column `haul` "
            "tells repeated hauls apart"
        )
        raise fault(table, table.index[int(row)], "effort", cause)


def _length_classes(
    table: pd.DataFrame, width: float | None
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The classes from the smallest length to the largest, and the class of each row."""
    length = table["length"].to_numpy().round(6)
    distinct = np.unique(length)
    if width is None:
        width = _class_width(distinct)
        _same_width_for_both_gears(table, width)
    elif not 1e-6 <= width < np.inf:
        raise fault(table, None, None, f"the class width must be above zero, not {width:g}")

    if (classes := np.ptp(distinct) / width + 1) > MAX_CLASSES:
        row = np.abs(length - np.median(length)).argmax()
        cause = (
            f"{length[row]:g} makes {classes:,.0f} classes of width {width:g}, above the limit of "
            f"{MAX_CLASSES}; correct it, or group the lengths in wider classes"
        )
        raise fault(table, table.index[int(row)], "length", cause)
    if (off := _off_grid(length, width)).any():
        row = off.argmax()
        cause = (
            f"{length[row]:g} does not fit classes of width {width:g}, as "
            f"{length[~off][0]:g} does; classes must be evenly spaced, so correct it or give "
            "their width"
        )
        raise fault(table, table.index[int(row)], "length", cause)
    length_class = np.rint((length - distinct[0]) / width).astype(np.intp)
    lengths = (distinct[0] + width * np.arange(length_class.max() + 1)).round(6)
    lengths[length_class] = length
    return lengths, length_class


def _class_width(distinct: NDArray[np.float64]) -> float:
    """The usual gap between lengths, so that one mistyped length cannot halve every class."""
    if len(distinct) == 1:
        return 1.0
    gaps, times = np.unique(np.diff(distinct).round(6), return_counts=True)
    usual = gaps[times.argmax()]
    if len(distinct) >= 8 and _off_grid(distinct, usual).mean() <= 0.2:
        return float(usual)
    # Few lengths, or many gaps: the widest classes that hold them all.
    return float(np.gcd.reduce(np.rint(gaps * 1e6).clip(max=1e18).astype(np.int64)) / 1e6)


def _off_grid(length: NDArray[np.float64], width: float) -> NDArray[np.bool_]:
    """Which lengths lie between the classes that most of the others share."""
    phase = np.rint((length - length.min()) / width % 1 * 100).astype(int) % 100
    return phase != np.bincount(phase).argmax()


def _same_width_for_both_gears(table: pd.DataFrame, width: float) -> None:
    """A gear measured in coarser classes would seem to miss every other size."""
    for gear, length in table[table["count"] > 0].groupby("gear")["length"]:
        distinct = np.unique(length.round(6))
        if len(distinct) >= 8 and (gap := np.diff(distinct).min()) > 1.5 * width:
            other = table.loc[(table["gear"] != gear) & (table["count"] > 0), "length"]
            if (
                not _off_grid(distinct, gap).any()
                and _off_grid(np.append(distinct, other), gap).any()
            ):
                cause = (
                    f"{quoted(gear)} has classes of width {gap:g}, but the table as a whole has "
                    f"width {width:g}; put both gears in the same classes"
                )
                raise fault(table, None, "length", cause)


def _notes(
    table: pd.DataFrame,
    cell: NDArray[np.intp],
    hauls: pd.DataFrame,
    lengths: NDArray[np.float64],
    counts: NDArray[np.float64],
) -> tuple[str, ...]:
    notes = []
    if (repeated := pd.Index(cell).duplicated()).any():
        notes.append(
            f"repeated rows for one haul and length were summed: {repeated.sum():,}, the first on "
            f"{row_name(table, table.index[int(repeated.argmax())])}"
        )
    gears = hauls.groupby("station")["gear"].nunique()
    if lone := list(gears.index[gears == 1]):
        notes.append(
            f"stations fished by one gear only say little about the ratio: {listed(lone)}; "
            "if the other gear caught nothing there, give it one row with count 0"
        )
    caught = lengths[counts.any(axis=0)]
    if empty := len(lengths) - len(caught):
        notes.append(
            f"no fish were caught in {empty} of the {len(lengths)} length classes from "
            f"{lengths[0]:g} to {lengths[-1]:g}; the ratio there comes from neighbouring classes"
        )
    if len(caught) > 2 and (gaps := np.diff(caught)).max() > np.ptp(caught) / 2:
        low, high = caught[gaps.argmax() :][:2]
        notes.append(f"there are no fish between lengths {low:g} and {high:g}; is one mistyped?")
    return tuple(notes)
