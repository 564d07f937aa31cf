"""Print the ledger: each published claim, the value recorded from the real data, and the verdict.

Nothing is recomputed; `trawlbook build` does that. Any edited value is an error.
"""

import argparse
import json

from lib.cli import common
from lib.errors import InputError

WIDTH = 24  # of a value in the table; --json gives statements in full


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--study", metavar="NAME", help="only this study, such as hake")
    parser.add_argument("--json", action="store_true", help="a JSON list, with the explanations")


def run(args: argparse.Namespace) -> None:
    from lib.audit import VERDICTS, entries, published
    from lib.book.run import RECORDED
    from lib.tables import choose

    study = None if args.study is None else choose(args.study, published.studies(), "study")
    for message in entries.edits([study or ""]):
        raise InputError(message)
    table = entries.ledger(study)
    claims = table.to_dict("records")
    if args.json:
        print(json.dumps(claims, indent=2, ensure_ascii=False))
        return
    rows = [["study", "id", "published", "recomputed", "verdict"]]
    for claim in claims:
        values = [claim["published"], entries.rounded(claim["recomputed"], claim["published"])]
        values = [text if len(text) <= WIDTH else f"{text[: WIDTH - 3]}..." for text in values]
        rows.append([claim["study"], claim["id"], *values, claim["verdict"]])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    counts = table["verdict"].value_counts()
    tally = ", ".join(f"{counts[v]} {v}" for v in [*VERDICTS, entries.UNANSWERED] if v in counts)
    common.note(f"{len(table)} claims: {tally}", f"values are {RECORDED.split(',')[0]}")
