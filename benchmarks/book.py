"""``make book`` in a fresh copy of the checkout: with no cache, and after a change to prose.

These are wall-clock seconds on two cores, so leave the machine idle.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import HERE, Row
from lib.datasets import sources

CHAPTER = "book/hake/fits.md"


def run(folder: Path) -> Iterator[Row]:
    copy, data = folder / "checkout", folder / "data"
    unwanted = shutil.ignore_patterns(".*", "_build", "__pycache__")
    shutil.copytree(HERE.parent, copy, ignore=unwanted)
    for name in sources.manifest():
        file = sources.locate(name)
        if file is None:
            raise SystemExit("the benchmarks need the source files: run `trawlbook fetch`")
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, data / name)
    settings = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "TRAWLBOOK_ROOT")}
    settings |= {"TRAWLBOOK_DATA": str(data), "TRAWLBOOK_CACHE": str(folder / "cache")}
    cores = sorted(os.sched_getaffinity(0))[:2]

    def make(target: str) -> float:
        start = time.perf_counter()
        subprocess.run(
            ["make", target, "ARGS=--require-data"],
            cwd=copy,
            env=settings,
            stdout=sys.stderr,
            check=True,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        return time.perf_counter() - start

    yield Row("make book", "installing the packages, s", make("setup"))
    yield Row("make book", "building with no cache, s", make("book"))
    with (copy / CHAPTER).open("a") as chapter:
        chapter.write("\nOne more sentence.\n")
    yield Row("make book", "after a change to prose, s", make("book"))
