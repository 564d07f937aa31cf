"""Speed against TMB, and growth with size. Run them all with ``python -m benchmarks``."""
