"""What ``index`` and ``otoliths`` share: the options that pick surveys out of exchange files."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from lib.cli import common
from lib.errors import FitError, InputError

if TYPE_CHECKING:
    from lib.indices import Survey

CLASSES_AN_OTOLITH = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The files, the species and period, the strata, and the kind of bootstrap."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="DATRAS exchange records: zip, CSV or xlsx")
    add("--species", required=True, metavar="S", help="common name, Latin name or WoRMS code")
    add("--year", type=common.whole_number(1800, 2200), metavar="Y", help="only this year")
    add("--quarter", type=common.whole_number(1, 4), metavar="Q", help="only this quarter")
    add(
        "--plus-group",
        type=common.whole_number(1, 50),
        default=6,
        metavar="AGE",
        help="count fish of this age and older together (default 6)",
    )
    add(
        "--method",
        choices=["datras", "stratified", "rescaled"],
        default="datras",
        help="the kind of bootstrap (default datras, for intervals; rescaled has better errors)",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--strata",
        metavar="FILE",
        help="a table of rectangle, area, area_km2 and perhaps weight (default: the North Sea)",
    )
    add(
        "--depth-weights",
        action="store_true",
        help="weigh North Sea rectangles by their share that is 10 to 200 m deep",
    )


def read_surveys(args: argparse.Namespace, *, one: bool = False) -> tuple[list[Survey], list[str]]:
    """A survey for each year and quarter chosen, and notes on all that was left out."""
    from lib.indices import north_sea_strata, read_exchange, select_survey
    from lib.indices.selection import periods
    from lib.indices.species import find_species
    from lib.indices.strata import STRATA_COLUMNS

    name, code = find_species(args.species)
    strata = north_sea_strata(depth_weights=True) if args.depth_weights else None
    if args.strata:
        strata = common.read_input(args, args.strata, STRATA_COLUMNS)
    with common.waiting("Reading"):
        exchange = read_exchange(
            args.files,
            species=code,
            encoding=args.encoding,
            sheet=None if args.strata else args.sheet,
            decimal=args.decimal,
        )
    chosen = [(args.year, args.quarter)] if one else periods(exchange, args.year, args.quarter)
    options = {"strata": strata, "plus_group": args.plus_group}
    surveys = [select_survey(exchange, code, year=y, quarter=q, **options) for y, q in chosen]
    if not any(survey.lengths["cpue"].any() for survey in surveys):
        lost = [note for note in surveys[0].notes if "HL rows left out" in note]
        hint = lost[0] if lost else "check the species, the year and the quarter"
        raise InputError(
            f"{', '.join(args.files)}: no valid haul caught {name}, so every count is zero; {hint}"
        )
    return surveys, [*exchange.notes, *(note for survey in surveys for note in survey.notes)]


def require_otoliths(survey: Survey) -> None:
    """Refuse otoliths that are far too few for the catch. A small example on paper passes."""
    classes, aged = len(set(survey.arrays.catch_length)), len(survey.otoliths)
    if aged and not classes:
        raise FitError(f"{survey.name}: fish were aged, but no catch holds any; add the HL records")
    if 0 < aged * CLASSES_AN_OTOLITH < classes:
        raise FitError(
            f"{survey.name}: too few otoliths ({aged}) for a key to {classes} length classes; "
            "add the other CA records, or choose another species or quarter"
        )
