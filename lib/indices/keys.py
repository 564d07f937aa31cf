"""Age-length keys: the share of each age among fish of one length in one haul."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lib.errors import FitError, InputError
from lib.indices.survey import MAX_LENGTH, Floats, Ints, Survey, length_class

Predictor = Callable[[Floats, Ints], Floats]


class AgeLengthKey(ABC):
    """What the keys share. A new key needs only :meth:`predictor`.

    Attributes
    ----------
    survey
        Whose otoliths the key is made from.
    spatial
        Whether the key depends on the haul that an otolith came from.
    notes
        What the key had to assume.
    """

    spatial = True
    notes: tuple[str, ...] = ()

    def __init__(self, survey: Survey) -> None:
        if survey.otoliths.empty:
            raise FitError(
                f"{survey.name}: no fish has an age, so there is no key; add the CA records, "
                "or choose another species or quarter"
            )
        self.survey = survey

    @abstractmethod
    def predictor(self, hauls: Ints, lengths: Ints) -> Predictor:
        """Prepare to age fish of these hauls (row numbers) and lengths (whole cm).

        The result is a function of each otolith's weight and age, so that a bootstrap can call
        it again and again. It returns shares, shape (fish, ages), and each row sums to 1.
        """

    def summary(self) -> pd.DataFrame:
        """The number of ``otoliths`` behind each ``age``."""
        fish = np.bincount(self.survey.arrays.fish_age, minlength=len(self.survey.ages))
        return pd.DataFrame({"age": self.survey.ages, "otoliths": fish})

    def checks(self) -> pd.DataFrame:
        """``check``, ``status``, ``detail`` and ``remedy``; no rows if nothing was fitted."""
        return pd.DataFrame(columns=["check", "status", "detail", "remedy"])

    def proportions(
        self, hauls: ArrayLike, lengths: ArrayLike, *, weights: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The share of each age (columns) among fish of these hauls and lengths in cm (rows).

        ``weights`` says how often each otolith counts. A zero leaves it out, as for
        cross-validation.
        """
        names, cm = np.broadcast_arrays(np.atleast_1d(hauls), length_class(lengths))
        rows = pd.Index(self.survey.hauls["haul"]).get_indexer(pd.Index(names))
        if (rows < 0).any():
            raise InputError(f"{self.survey.name} has no haul {str(names[rows < 0][0])!r}")
        ages = self.survey.arrays.fish_age
        counts = np.ones(len(ages)) if weights is None else np.asarray(weights, dtype=float)
        if counts.shape != ages.shape or not (counts >= 0).all() or not counts.any():
            raise InputError("give each otolith a weight of zero or more, and not all zero")
        shares = self.predictor(rows, cm)(counts, ages)
        return pd.DataFrame(shares, columns=pd.Index(self.survey.ages, name="age"))


class AreaKey(AgeLengthKey):
    """The DATRAS key: the ages found in each 1 cm class, pooled over an area.

    A class with no otolith takes the nearest class that has one, or the mean of two that are as
    near. Fish shorter than any that was aged are age 1 in the first quarter and otherwise age 0;
    longer ones join the plus group. An area with no otoliths uses those of all areas.
    """

    spatial = False

    def predictor(self, hauls: Ints, lengths: Ints) -> Predictor:
        arrays, groups = self.survey.arrays, len(self.survey.ages)
        areas = max(arrays.area.max(), arrays.fish_area.max()) + 1
        # An empty class at each end holds the rule for the shortest and the longest fish.
        first = arrays.fish_length.min() - 1
        size = arrays.fish_length.max() - first + 2
        classes = np.arange(size)
        fish_cell = (arrays.fish_area * size + arrays.fish_length - first) * groups
        wanted = arrays.area[hauls] * size + (lengths - first).clip(0, size - 1)
        youngest = 1 if self.survey.quarter == 1 else 0
        offset = size * np.arange(areas)[:, None]

        def predict(weights: Floats, ages: Ints) -> Floats:
            counts = np.bincount(fish_cell + ages, weights, areas * size * groups)
            counts = counts.reshape(areas, size, groups)
            totals = counts @ np.ones(groups)
            if (bare := ~totals.any(axis=1)).any():
                counts[bare], totals[bare] = counts.sum(axis=0), totals.sum(axis=0)
            aged = totals > 0
            shares = counts / np.where(aged, totals, 1.0)[..., None]
            shares[:, 0, youngest] = shares[:, -1, -1] = 1.0
            below = np.maximum.accumulate(np.where(aged, classes, 0), axis=1)
            above = np.minimum.accumulate(np.where(aged, classes, size - 1)[:, ::-1], axis=1)
            above = above[:, ::-1]
            lean = (above - classes) - (classes - below)
            lean[above == size - 1], lean[below == 0] = -1, 1
            one, other = np.where(lean < 0, above, below), np.where(lean > 0, below, above)
            shares = shares.reshape(-1, groups)
            key = shares.take((one + offset).ravel(), 0) + shares.take((other + offset).ravel(), 0)
            return (key / 2).take(wanted, axis=0)

        return predict


class HaulKey(AgeLengthKey):
    """A key for each haul, from its own otoliths.

    A class in which the haul has none takes those of the nearest haul of the area that has some,
    and failing that the :class:`AreaKey`.

    Parameters
    ----------
    width
        Of a length class, in whole cm. Classes start at multiples of it.
    """

    def __init__(self, survey: Survey, *, width: int = 1) -> None:
        super().__init__(survey)
        self.width = check_width(width)
        if loose := int((survey.arrays.fish_haul < 0).sum()):
            self.notes = (
                f"{survey.year} Q{survey.quarter}: {loose:,} otoliths with no haul count only "
                "where no haul of the area has the length class",
            )

    def predictor(self, hauls: Ints, lengths: Ints) -> Predictor:
        arrays, groups = self.survey.arrays, len(self.survey.ages)
        by_area = AreaKey(self.survey).predictor(hauls, lengths)
        # A sample is the otoliths of one haul in one class. The last one is always empty.
        located = np.flatnonzero(arrays.fish_haul >= 0)
        labels = (arrays.fish_haul * (MAX_LENGTH + 1) + arrays.fish_length // self.width)[located]
        samples, fish_sample = np.unique(labels, return_inverse=True)
        donors = self._donors(hauls, lengths // self.width, *np.divmod(samples, MAX_LENGTH + 1))
        rows = np.arange(len(hauls))

        def predict(weights: Floats, ages: Ints) -> Floats:
            cells = fish_sample * groups + ages[located]
            counts = np.bincount(cells, weights[located], (len(samples) + 1) * groups)
            counts = counts.reshape(-1, groups)
            totals = counts @ np.ones(groups)
            aged = totals > 0
            donor = donors[rows, aged.take(donors).argmax(axis=1)]
            shares = (counts / np.where(aged, totals, 1.0)[:, None]).take(donor, axis=0)
            if (unaged := ~aged[donor]).any():
                shares[unaged] = by_area(weights, ages)[unaged]
            return shares

        return predict

    def _donors(self, hauls: Ints, classes: Ints, sample_haul: Ints, sample_class: Ints) -> Ints:
        """The samples of each fish's area and class, nearest first, padded with the empty one."""
        arrays = self.survey.arrays
        pools = arrays.area[sample_haul] * (MAX_LENGTH + 1) + sample_class
        wanted = arrays.area[hauls] * (MAX_LENGTH + 1) + classes
        order = np.argsort(pools, kind="stable")
        start, stop = (np.searchsorted(pools[order], wanted, side) for side in ("left", "right"))
        places = start[:, None] + np.arange((stop - start).max(initial=1))
        donors = np.append(order, len(order))[np.where(places < stop[:, None], places, -1)]
        everyone = np.arange(len(arrays.area))
        km = np.pad(arrays.distances(everyone, everyone), ((0, 0), (0, 1)), constant_values=np.inf)
        np.fill_diagonal(km, -1.0)  # a haul's own otoliths come first, even at a shared position
        nearest = km[hauls[:, None], np.append(sample_haul, -1)[donors]].argsort(1, kind="stable")
        return np.take_along_axis(donors, nearest, axis=1)


def check_width(width: int) -> int:
    if width not in range(1, MAX_LENGTH + 1):
        raise InputError(f"a class is from 1 to {MAX_LENGTH} whole cm wide, not {width}")
    return int(width)
