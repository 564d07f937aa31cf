"""From exchange records to one species in one quarter, saying what was left out and why."""

import numpy as np
import pandas as pd

from lib.errors import InputError
from lib.indices.exchange import Exchange
from lib.indices.species import find_species
from lib.indices.strata import check_strata, north_sea_strata, rectangle_centres
from lib.indices.survey import MAX_LENGTH, Survey
from lib.tables.columns import listed

MAX_AGE = 200
MAX_OTOLITHS = 1_000_000


def select_survey(
    exchange: Exchange,
    species: str | int,
    *,
    year: int | None = None,
    quarter: int | None = None,
    strata: pd.DataFrame | None = None,
    plus_group: int = 6,
) -> Survey:
    """The valid hauls of one year and quarter, with the catches and otoliths of one species.

    A count becomes fish an hour as ``count * sub_factor * 60 / duration``. Data of type C are
    already per hour, and need only the sub-sampling factor. A haul with no record caught none.

    Parameters
    ----------
    exchange
        From :func:`read_exchange`.
    species
        Common name, Latin name, or WoRMS or ITIS code.
    year, quarter
        May be omitted where the records hold only one.
    strata
        ``rectangle``, ``area``, ``area_km2`` and perhaps ``weight``; by default
        :func:`north_sea_strata`.
    plus_group
        Fish of this age and older are counted together.
    """
    name, code = find_species(species)
    found = periods(exchange, year, quarter)
    if len(found) > 1:
        held = listed([f"{year} Q{quarter}" for year, quarter in found])
        raise InputError(f"the records hold {held}; choose one year and quarter")
    year, quarter = found[0]
    log = _Log(f"{year} Q{quarter}")
    layout = north_sea_strata() if strata is None else check_strata(strata)
    area_of = layout.set_index("rectangle")["area"]

    def of_period(table: pd.DataFrame) -> pd.DataFrame:
        table = table[(table["year"] == year) & (table["quarter"] == quarter)]
        return table[table["species"] == code] if "species" in table else table

    every_haul = of_period(exchange.hauls)
    hauls = _usable_hauls(every_haul, area_of, log)
    hauls, lengths = _catches(of_period(exchange.lengths), hauls, every_haul, log)
    otoliths = _aged_fish(of_period(exchange.otoliths), hauls, every_haul, area_of, log)
    if "10" not in set(area_of) and area_of.get("29F0") == "5":
        # DATRAS numbers the Channel 10, and the index counts it in area 5
        otoliths["area"] = otoliths["area"].replace("10", "5")
    outside = ~otoliths["area"].isin(set(area_of))
    otoliths = log.drop(otoliths, outside, "CA", "have no haul, and no place in the strata")
    if otoliths["count"].sum() > MAX_OTOLITHS:
        raise InputError(f"{log.period}: more than the limit of {MAX_OTOLITHS:,} otoliths")
    otoliths = otoliths.loc[otoliths.index.repeat(otoliths["count"].astype(int))]
    otoliths = otoliths[["haul", "area", "length", "age"]].astype({"age": int})
    otoliths = otoliths.sort_values(list(otoliths.columns), ignore_index=True)

    unmeasured = hauls["haul"].isin(otoliths["haul"]) & ~hauls["haul"].isin(lengths["haul"])
    log.mention(hauls, unmeasured, "hauls with otoliths but no catch in HL, counted as empty")
    for area in area_of.unique():
        if area not in set(hauls["area"]):
            log.say(f"area {area} has no hauls, so the index is a mean over the other areas")
    caught = hauls.loc[hauls["haul"].isin(lengths.loc[lengths["cpue"] > 0, "haul"]), "area"]
    for area in sorted(set(caught) - set(otoliths["area"])):
        log.say(f"area {area} has catches but no otoliths; those of the other areas age its fish")
    columns = ["haul", "rectangle", "area", "lon", "lat", "duration"]
    hauls = hauls[columns].sort_values("haul", ignore_index=True)
    return Survey(
        hauls, lengths, otoliths, layout, name, year, quarter, plus_group, tuple(log.notes)
    )


def periods(exchange: Exchange, year: int | None, quarter: int | None) -> list[tuple[int, int]]:
    """The years and quarters with hauls that fit the choice. It is an error if there are none."""
    pairs = exchange.hauls[["year", "quarter"]].drop_duplicates().to_numpy().tolist()
    held = sorted((each[0], each[1]) for each in pairs)
    chosen = [each for each in held if year in (None, each[0]) and quarter in (None, each[1])]
    if not chosen:
        names = listed([f"{year} Q{quarter}" for year, quarter in held])
        raise InputError(f"there are no hauls in that year and quarter; the records hold {names}")
    return chosen


class _Log:
    """Notes on the records that are left out, and errors for those that cannot be right."""

    def __init__(self, period: str) -> None:
        self.period = period
        self.notes: list[str] = []

    def say(self, text: str) -> None:
        self.notes.append(f"{self.period}: {text}")

    def mention(self, table: pd.DataFrame, rows: pd.Series, what: str) -> None:
        if rows.any():
            self.say(f"{what}: {rows.sum():,} (first: {_place(table, rows)})")

    def drop(self, table: pd.DataFrame, rows: pd.Series, kind: str, why: str) -> pd.DataFrame:
        what = "hauls" if kind == "HH" else f"{kind} rows"
        self.mention(table, rows, f"{what} left out because they {why}")
        return table[~rows]

    @staticmethod
    def refuse(table: pd.DataFrame, rows: pd.Series, column: str, cause: str) -> None:
        if rows.any():
            first = table[rows].iloc[0].to_dict()
            raise InputError(f"{_place(table, rows)}, column {column}: {cause.format_map(first)}")


def _place(table: pd.DataFrame, rows: pd.Series) -> str:
    first = table[rows].iloc[0]
    return f"{first['file']}, line {first['line']}"


def _usable_hauls(hauls: pd.DataFrame, area_of: pd.Series, log: _Log) -> pd.DataFrame:
    twice = "haul {haul} has two HH records; a haul has one duration, and files may not overlap"
    log.refuse(hauls, hauls["haul"].duplicated(), "HaulNo", twice)
    hauls = log.drop(hauls, hauls["validity"] != "V", "HH", "are not marked valid (HaulVal V)")
    hauls = hauls.assign(area=hauls["rectangle"].map(area_of))
    hauls = log.drop(hauls, hauls["area"].isna(), "HH", "lie in no rectangle of the strata")
    if hauls.empty:
        raise InputError(
            f"{log.period}: no valid haul lies in the strata; outside the North Sea, give your own"
        )
    log.refuse(hauls, hauls["duration"] <= 0, "HaulDur", "{duration:g} minutes is not above zero")
    if len(surveys := sorted(set(hauls["survey"]) - {""})) > 1:
        log.say(f"the hauls of several surveys are pooled: {listed(surveys)}")

    east, north = rectangle_centres(hauls["rectangle"]).T
    lon, lat = hauls["lon"], hauls["lat"]
    far = ((lon - east).abs() > 1.5) | ((lat - north).abs() > 0.75)
    swapped = far & ((lat - east).abs() <= 1.5) & ((lon - north).abs() <= 0.75)
    cause = "{lat:g}°N {lon:g}°E is not in {rectangle}; are latitude and longitude swapped?"
    log.refuse(hauls, swapped | (lat.abs() > 90), "ShootLat", cause)
    log.refuse(hauls, lon.abs() > 360, "ShootLong", "{lon:g} is not a longitude in degrees")
    lost = far | lat.isna()
    log.mention(hauls, lost, "hauls with no position near their rectangle, put at its centre")
    hauls = hauls.assign(lon=lon.mask(lost, east), lat=lat.mask(lost, north))
    log.refuse(hauls, hauls["lat"].isna(), "ShootLat", "the position is missing")
    return hauls


def _measured(table: pd.DataFrame, kind: str, log: _Log) -> pd.DataFrame:
    """The HL or CA rows that have both a length and a count."""
    log.refuse(table, table["count"] < 0, f"{kind}NoAtLngt", "{count:g} is negative")
    wrong = (table["length"] < 0) | (table["length"] > MAX_LENGTH)
    cause = f"{{length:g}} cm is outside the limits of 0 and {MAX_LENGTH} cm; check LngtCode"
    log.refuse(table, wrong, "LngtClass", cause)
    files = table.groupby("haul")["file"].transform("first")
    copies = table.duplicated(["haul", "length", "count"]) & (table["file"] != files)
    log.refuse(table, copies, "HaulNo", f"haul {{haul}} has the same {kind} rows in two files")
    table = log.drop(table, table["length"].isna(), kind, "have no length (-9)")
    return log.drop(table, table["count"].isna(), kind, "have no count (-9)")


def _catches(
    rows: pd.DataFrame, hauls: pd.DataFrame, every_haul: pd.DataFrame, log: _Log
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The hauls whose catch is known, and their fish an hour at length."""
    rows = log.drop(rows, ~rows["haul"].isin(every_haul["haul"]), "HL", "match no HH record")
    rows = log.drop(rows, ~rows["haul"].isin(hauls["haul"]), "HL", "are of hauls left out")
    recorded = hauls["haul"].isin(rows["haul"])
    rows = log.drop(rows, rows["validity"] != "1", "HL", "are invalid or unmeasured (SpecVal)")
    rows = _measured(rows, "HL", log)
    present = hauls["haul"].isin(rows["haul"])
    log.mention(hauls, recorded & ~present, "hauls counted as empty, having only rows left out")

    log.refuse(rows, rows["sub_factor"] <= 0, "SubFactor", "{sub_factor:g} is not above zero")
    log.mention(rows, rows["sub_factor"].isna(), "HL rows with no SubFactor, taken as whole")
    raw = hauls["data_type"].isin(["R", "S", "P"])
    per_hour = (60 / hauls["duration"]).where(raw).mask(hauls["data_type"] == "C", 1.0)
    raising = rows["haul"].map(per_hour.set_axis(hauls["haul"])).astype(float)
    unknown = present & per_hour.isna()
    hauls = log.drop(hauls, unknown, "HH", "have a catch, but no DataType or duration to raise it")
    rows = rows.assign(cpue=rows["count"] * rows["sub_factor"].fillna(1.0) * raising)
    rows = rows[raising.notna()].sort_values(["haul", "length", "cpue"])
    repeated = rows.duplicated(["haul", "length"])
    log.mention(rows, repeated, "HL rows that repeat a haul and length, and are summed")
    return hauls, rows.groupby(["haul", "length"])["cpue"].sum().reset_index()


def _aged_fish(
    rows: pd.DataFrame, hauls: pd.DataFrame, every_haul: pd.DataFrame, area_of: pd.Series, log: _Log
) -> pd.DataFrame:
    """The CA rows with an age, each with its area; ``haul`` is ``""`` where it joins none."""
    joined = rows["haul"].isin(hauls["haul"])
    of_other_hauls = ~joined & rows["haul"].isin(every_haul["haul"])
    rows = log.drop(rows, of_other_hauls, "CA", "are of hauls left out")
    rows = log.drop(rows, ~(rows["age"] >= 0), "CA", "have no age")
    log.refuse(rows, rows["age"] > MAX_AGE, "Age", f"{{age:g}} is above the limit of {MAX_AGE}")
    rows = _measured(rows, "CA", log)
    log.mention(rows, rows["or_older"], "CA rows read as 'this age or older', taken at that age")

    area = rows["haul"].map(hauls.set_index("haul")["area"]).astype(object)
    loose = area.isna()
    log.mention(rows, loose, "CA rows that join no haul, placed by their AreaCode")
    by_code = rows["area_code"].where(rows["area_type"] == "2", rows["area_code"].map(area_of))
    return rows.assign(haul=rows["haul"].mask(loose, ""), area=np.where(loose, by_code, area))
