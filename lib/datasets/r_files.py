"""Read the source files that were saved from R."""

import warnings
from typing import Any

from lib.datasets import sources


def read_r(name: str, encoding: str | None = None) -> Any:
    """The object in an ``.rds`` source file, or the dict of objects in a workspace."""
    import rdata

    read = rdata.read_rds if name.lower().endswith(".rds") else rdata.read_rda
    with warnings.catch_warnings(action="ignore"):  # about R classes that we have no use for
        return read(sources.path(name), default_encoding=encoding)
