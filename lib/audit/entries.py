"""The ledger's entries: published claims joined to the recorded evidence, and checks of both."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

import pandas as pd

from lib.audit import published, record
from lib.audit.published import Claim
from lib.audit.verdicts import MC_ERRORS, Evidence, decimals, judge
from lib.errors import InputError

UNANSWERED = "unanswered"
COLUMNS = ["study", "id", "where", "what", "published", "recomputed", "verdict"]
COLUMNS += ["evidence", "explanation", "chapter"]


@dataclass(frozen=True)
class Answer:
    """A chapter's evidence on a claim, with the claim as it stood when it was judged."""

    chapter: str
    id: str
    kind: str
    published: str
    evidence: Evidence

    def row(self) -> dict[str, Any]:
        return {"id": self.id, "kind": self.kind, "published": self.published} | asdict(
            self.evidence
        )

    def outdated(self, claims: dict[str, Claim]) -> str | None:
        """A message if the claim is no longer the one that was judged."""
        file = f"data/published/{self.chapter.split('/')[0]}.csv"
        remedy = f"restore it, or run `trawlbook build --record --only {self.chapter}`"
        claim = claims.get(self.id)
        if claim is None:
            return f"{file}: claim {self.id}, which {self.chapter} answers, is gone; {remedy}"
        if (claim.published, claim.kind) != (self.published, self.kind):
            return (
                f"{file}: the published value of {self.id} has changed: it is the {claim.kind} "
                f"{claim.published!r}, but was judged as the {self.kind} {self.published!r}; "
                f"{remedy}"
            )
        return None


def ledger(study: str | None = None, *, strict: bool = True) -> pd.DataFrame:
    """Every claim of one study, or of all, with the verdict that the recorded evidence gives.

    Returns
    -------
    pandas.DataFrame
        One row a claim. ``study``, ``id``, ``where``, ``what``, ``published`` and ``explanation``
        come from ``data/published``. ``recomputed`` is a number, words, or None. ``evidence``
        holds whatever else the ``verdict`` rests on, and ``chapter`` is the page that computes it.

    Raises
    ------
    InputError
        If a recorded value has been edited, or a published one since its claim was judged.
        Without ``strict``, such a claim counts as unanswered instead.

    Examples
    --------
    >>> claims = ledger("hake")
    >>> claims.loc[claims["where"].str.startswith("Table 1"), "chapter"].iloc[0]
    'hake/fits'
    """
    rows = []
    for name in published.studies() if study is None else [study]:
        claims, found = published.claims(name), answers(name)
        for answer in found:
            if strict and (message := answer.outdated(claims)):
                raise InputError(message)
        current = {answer.id: answer for answer in found if not answer.outdated(claims)}
        rows += [entry(name, claim, current.get(claim.id)) for claim in claims.values()]
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(recomputed=pd.Series([row["recomputed"] for row in rows], dtype=object))


def answers(under: str) -> list[Answer]:
    """The recorded answers of a study or of one chapter."""
    found = []
    for name in record.names(under):
        chapter, _, table = name.rpartition("/")
        for row in record.recorded(name).to_dict("records") if table == "claims" else []:
            facts = {field.name: row[field.name] for field in fields(Evidence)}
            facts["holds"] = facts["holds"] if isinstance(facts["holds"], bool) else None
            found.append(
                Answer(chapter, row["id"], row["kind"], row["published"], Evidence(**facts))
            )
    return found


def entry(study: str, claim: Claim, answer: Answer | None) -> dict[str, Any]:
    """One row of the ledger."""
    row = {"study": study, **asdict(claim), "recomputed": None, "evidence": "", "chapter": ""}
    if answer is None:
        return row | {"verdict": "not checkable" if claim.kind == "private" else UNANSWERED}
    found = answer.evidence
    verdict = judge(claim.kind, claim.published, found)

    def shown(value: float) -> str:
        return rounded(value, claim.published)

    value, remarks = found.value, []
    if verdict == "reproduced with changes":
        value = found.changed
        remarks.append(f"by the text: {found.text or shown(found.value)}")
    elif not math.isnan(found.changed):
        remarks.append(f"after the change: {shown(found.changed)}")
    if not math.isnan(found.mc_error):
        remarks.append(f"Monte Carlo SE {found.mc_error:.2g} ({MC_ERRORS} allowed)")
    if not math.isnan(found.low):
        remarks.append(f"sensitivity range {shown(found.low)} to {shown(found.high)}")
    words = found.text or {True: "holds", False: "does not hold", None: "no result"}[found.holds]
    return row | {
        "recomputed": value if math.isfinite(value) else words,
        "verdict": verdict,
        "evidence": "; ".join(remarks),
        "chapter": answer.chapter,
    }


def rounded(value: float | str | None, like: str) -> str:
    """A recomputed value for reading, with one digit more than the published ``like``."""
    if value is None or isinstance(value, str):
        return value or ""
    if math.isnan(value):
        return "no result"
    if 0 < abs(value) < 1e-4:
        return f"{value:.2g}"
    group = "," if re.search(r"\d,\d{3}", like) else ""
    if float(value).is_integer() and "." not in like:
        return f"{value:{group}.0f}"
    try:
        return f"{value:{group}.{max(decimals(like) + 1, 0)}f}"
    except ValueError:
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"


def edits(parts: Iterable[str]) -> Iterator[str]:
    """A message for each recorded table, and each published value, that has been edited."""
    for name in (name for part in parts for name in record.names(part)):
        chapter, _, table = name.rpartition("/")
        try:
            record.recorded(name)
            if table == "claims":
                claims = published.claims(chapter.split("/")[0])
                yield from filter(None, (answer.outdated(claims) for answer in answers(chapter)))
        except InputError as error:
            yield str(error)


def gaps(study: str) -> Iterator[str]:
    """A message for each claim that is unanswered, answered twice or left unexplained."""
    found = answers(study)
    for row in ledger(study, strict=False).itertuples():
        start = f"data/published/{study}.csv: claim {row.id}"
        chapters = [answer.chapter for answer in found if answer.id == row.id]
        if row.verdict == UNANSWERED:
            yield f"{start} is answered by no chapter"
        elif len(chapters) > 1:
            yield f"{start} is answered by both {' and '.join(chapters)}"
        elif row.verdict != "reproduced" and not row.explanation:
            yield f"{start} has the verdict '{row.verdict}' and needs an explanation"
