"""Long simulations: rerun the first few replicates, and take the rest from the record."""

import contextlib
import hashlib
import pickle
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lib.audit import record
from lib.files import write_whole

Rows = list[dict[str, Any]]


class Simulation:
    """``function`` over ``items``, as a table whose column ``item`` says which made each row."""

    def __init__(
        self, function: Callable[[Any], Any], items: Iterable[Any], checkpoints: Path | None
    ) -> None:
        given = list(items)
        numbers = all(isinstance(item, int | np.integer) for item in given)
        self.items = {int(item) if numbers else str(item): item for item in given}
        if len(self.items) < max(len(given), 1) or any(" at 0x" in str(key) for key in self.items):
            raise ValueError("items must be distinct numbers, strings or tuples of them")
        self.function = function
        self.checkpoints = checkpoints
        self.computed: dict[Any, Rows] = {}

    def first(self, count: int) -> pd.DataFrame:
        """The first replicates, always computed afresh."""
        return _table(self._compute(key) for key in list(self.items)[:count])

    def drift(self, old: pd.DataFrame, count: int, tolerance: float) -> str | None:
        """How the first replicates differ from those in ``old``, or None."""
        fresh = self.first(count)
        was = old[old["item"].isin(list(self.items)[:count])].reset_index(drop=True)
        # A column that only later replicates fill, such as a failure's message, is no difference.
        later = [c for c in was if c not in fresh and (was[c].isna() | was[c].isin([""])).all()]
        return record.drift(fresh, was.drop(columns=later), tolerance)

    def complete(self, old: pd.DataFrame | None, count: int, tolerance: float) -> pd.DataFrame:
        """Every replicate. Those in ``old`` or in checkpoints are kept if the first match."""
        kept: dict[Any, Rows] = {}
        resumed = self._resume()
        for earlier in (resumed, old):
            if earlier is not None and self.drift(earlier, count, tolerance) is None:
                kept |= {key: _rows(rows) for key, rows in earlier.groupby("item", sort=False)}
            elif earlier is resumed and self.checkpoints:
                shutil.rmtree(self.checkpoints, ignore_errors=True)
        kept |= self.computed
        for key in self.items:
            if key in self.computed or key not in kept:
                kept[key] = self._compute(key)
                if self.checkpoints:
                    write_whole(self._checkpoint(key), pickle.dumps(kept[key]))
        return _table(kept[key] for key in self.items)

    def _compute(self, key: Any) -> Rows:
        if key not in self.computed:
            result = self.function(self.items[key])
            rows = [result] if isinstance(result, Mapping) else list(result)
            if not rows:
                raise ValueError(f"replicate {key} gave no row; one that fails must say so in one")
            self.computed[key] = [
                {"item": key} | {k: np.asarray(v).item() for k, v in row.items() if k != "item"}
                for row in rows
            ]
        return self.computed[key]

    def _checkpoint(self, key: Any) -> Path:
        assert self.checkpoints is not None
        return self.checkpoints / hashlib.sha256(str(key).encode()).hexdigest()[:16]

    def _resume(self) -> pd.DataFrame | None:
        done = []
        for key in self.items if self.checkpoints else []:
            with contextlib.suppress(FileNotFoundError):
                done.append(pickle.loads(self._checkpoint(key).read_bytes()))
        return _table(done) if done else None


def _rows(table: pd.DataFrame) -> Rows:
    return [{str(k): v for k, v in row.items()} for row in table.to_dict("records")]


def _table(replicates: Iterable[Rows]) -> pd.DataFrame:
    table = pd.DataFrame([row for rows in replicates for row in rows])
    return record.decode(record.encode(table))
