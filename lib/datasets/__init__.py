"""The studies' data: one loader a study, each with a simulated stand-in for when files are missing.

A loader returns a frozen dataclass of tidy tables whose ``real`` field says which it is.
"""

from lib.datasets import sources
from lib.datasets.africana import load_africana
from lib.datasets.hake import load_hake
from lib.datasets.ibts import load_ibts
from lib.datasets.sole import load_sole

__all__ = ["load_africana", "load_hake", "load_ibts", "load_sole", "sources"]
