"""Compare the catch rates of two gears or vessels that fished the same stations."""

from lib.calibration.conversion import Conversion, convert_numbers
from lib.calibration.paired import Calibration, fit_paired, paired_model
from lib.calibration.paired_residuals import quantile_residuals
from lib.calibration.paired_simulate import simulate_paired
from lib.calibration.ratio import catch_ratios
from lib.calibration.ratio_catches import screen_stations
from lib.calibration.ratio_direct import direct_ratio
from lib.calibration.ratio_power import fit_power_ratio
from lib.calibration.ratio_random import fit_ratio
from lib.calibration.ratio_result import Ratios
from lib.calibration.ratio_simulate import simulate_catches

__all__ = [
    "Calibration",
    "Conversion",
    "Ratios",
    "catch_ratios",
    "convert_numbers",
    "direct_ratio",
    "fit_paired",
    "fit_power_ratio",
    "fit_ratio",
    "paired_model",
    "quantile_residuals",
    "screen_stations",
    "simulate_catches",
    "simulate_paired",
]
