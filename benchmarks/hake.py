"""The two hake fits of Table 1, with standard errors, against TMB."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.harness import Row, ours, require_same, timed, tmb

SPECIES = ("capensis", "paradoxus")


def write_hauls(folder: Path, species: str) -> Path:
    """The data behind Table 1, as a file that both sides read."""
    from lib.datasets import load_hake

    survey = load_hake()
    if not survey.real:
        raise SystemExit("the benchmarks need the source files: run `trawlbook fetch`")
    file = folder / f"{species}.csv"
    hauls = survey.select(species)
    hauls[["station", "gear", "effort", "length", "count"]].to_csv(file, index=False)
    return file


def fit_with_errors(file: str) -> Any:
    """Everything that a user waits for: read, build, fit, and all the standard errors."""
    import pandas as pd

    from lib.calibration import fit_paired

    result = fit_paired(pd.read_csv(file), reference="Nansen")
    result.summary()
    result.fit.summary()
    return result.fit


def cold(*files: str) -> dict[str, Any]:
    return {"neg_log_lik": [fit_with_errors(file).neg_log_lik for file in files]}


def warm(file: str) -> dict[str, Any]:
    import numpy as np

    fit_with_errors(file)
    fit, seconds = timed(partial(fit_with_errors, file), 3)
    # As on TMB's side: a short step from the optimum, with the mode found anew to full precision.
    objective, best = fit._objective, fit._optimum.state
    steps = [timed(partial(objective.near, best.working + s, best))[1] for s in 0.05 * np.eye(5)]
    return {"seconds": seconds, "evaluations": fit.evaluations, "steps": steps}


def run(folder: Path) -> Iterator[Row]:
    files = [write_hauls(folder, species) for species in SPECIES]
    warmed = [ours(warm, file).result for file in files]
    fresh = ours(cold, *files)
    processes = [tmb("paired", file) for file in files]
    peers = [process.result for process in processes]
    for species, value, peer in zip(SPECIES, fresh.result["neg_log_lik"], peers, strict=True):
        require_same(species, value, peer["neg_log_lik"])

    def total(results: list[dict[str, Any]], *keys: str) -> float:
        return sum(result[key] for result in results for key in keys)

    work = "hake, two fits"
    whole = sum(process.seconds - sum(process.result["steps"]) for process in processes)
    yield Row(work, "warm, s", total(warmed, "seconds"), total(peers, "taping", "search", "errors"))
    yield Row(work, "cold, s", fresh.seconds, whole)
    yield Row(work, "peak, MB", fresh.megabytes, max(process.megabytes for process in processes))
    # sdreport differences the gradient on both sides of each of the five parameters.
    gradients = total(peers, "gradients") + 10 * len(peers)
    yield Row(work, "gradients", total(warmed, "evaluations"), gradients)
    steps = (
        median(step for result in side for step in result["steps"]) for side in (warmed, peers)
    )
    yield Row("hake, one objective and gradient", "warm, s", *steps)
