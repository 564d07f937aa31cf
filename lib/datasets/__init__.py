"""The studies' data: one loader a study, each with a simulated stand-in for when files are missing.

A loader returns a frozen dataclass of tidy tables whose ``real`` field says which it is.
"""

from lib.datasets import sources

__all__ = ["sources"]
