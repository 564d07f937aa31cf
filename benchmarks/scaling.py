"""The hake model at ten times the stations: 1.1 million random effects."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import hake
from benchmarks.harness import Row, ours, timed


def warm(file: str) -> dict[str, Any]:
    hake.fit_with_errors(file)
    return {"seconds": timed(partial(hake.fit_with_errors, file), 3)[1]}


def run(folder: Path) -> Iterator[Row]:
    import pandas as pd

    small, large = hake.write_hauls(folder, "capensis"), folder / "tenfold.csv"
    hauls = pd.read_csv(small)
    copies = [hauls.assign(station=hauls["station"] * 10 + copy) for copy in range(10)]
    pd.concat(copies).to_csv(large, index=False)
    warmed = [ours(warm, file).result["seconds"] for file in (small, large)]
    fresh = [ours(hake.cold, file) for file in (small, large)]
    row = partial(Row, "capensis", peer_name="10 times the stations")
    yield row("warm, s", *warmed)
    yield row("cold, s", *(process.seconds for process in fresh))
    yield row("peak, MB", *(process.megabytes for process in fresh))
