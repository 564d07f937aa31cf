"""Blocks of effects: Gaussian priors with sparse precision matrices, and fixed coefficients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from lib.laplace.cholesky import Factor, Pattern, analyse
from lib.laplace.mesh import Mesh

Setting = str | float  # the name of a parameter of the model, or a known value


@dataclass(frozen=True)
class Coefficients:
    """Fixed effects, one for each column of their design matrix.

    Under maximum likelihood they are parameters like the rest. ``fit(reml=True)`` integrates
    them out under a flat prior.
    """

    names: Sequence[str]

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.names)


class Prior:
    """Independent copies of u ~ N(0, inv(Q)), where Q = sum over k of w_k(settings) M_k.

    Element k of copy c is effect number ``c * (size of one copy) + k``. The functions `iid`,
    `random_walk`, `ar1`, `p_spline` and `matern` build the usual priors; use this class for others.

    Parameters
    ----------
    matrices
        The fixed, symmetric, sparse matrices M_k of one copy.
    weights
        The w_k, as a function of the settings. It is differentiated by a complex step, so it
        must accept complex numbers: arithmetic, ``np.exp`` and ``np.log`` do, ``abs`` does not.
    settings
        The arguments of ``weights``: each a parameter's name or a number.
    copies
        How many independent copies there are.
    log_det
        log det Q of one copy as a function of the settings, if it has a closed form.
    """

    def __init__(
        self,
        matrices: Sequence[Any],
        weights: Callable[..., Sequence[Any]],
        settings: Sequence[Setting],
        *,
        copies: int = 1,
        log_det: Callable[..., Any] | None = None,
    ) -> None:
        parts = [sparse.csr_array(matrix, dtype=float) for matrix in matrices]
        union = reduce(lambda total, part: total + abs(part), parts[1:], abs(parts[0]))
        union.sort_indices()
        self._union = union
        self._rows, self._columns = union.tocoo().coords
        self._basis = np.array([part[self._rows, self._columns] for part in parts])
        self._weights, self._log_det, self._settings = weights, log_det, tuple(settings)
        self._copies = copies
        self._names = tuple(dict.fromkeys(s for s in settings if isinstance(s, str)))
        self.size: int = union.shape[0] * copies

    def precision(self, values: Mapping[str, float]) -> sparse.csr_array:
        """Q of one copy at these parameter values."""
        return self._matrix(self._entries(values))

    def draw(self, values: Mapping[str, float], rng: np.random.Generator) -> np.ndarray:
        """One draw of all copies at these parameter values, shape (size,)."""
        return self._factor(values).draw(rng, self._copies).ravel()

    def _call(self, function: Callable[..., Any], values: Mapping[str, Any]) -> np.ndarray:
        return np.asarray(
            function(*(values[s] if isinstance(s, str) else s for s in self._settings))
        )

    def _slope(
        self, function: Callable[..., Any], values: Mapping[str, float], name: str
    ) -> np.ndarray:
        """The derivative in one parameter. A complex step is exact: nothing is subtracted."""
        return self._call(function, {**values, name: values[name] + 1e-30j}).imag * 1e30

    def _entries(self, values: Mapping[str, float]) -> np.ndarray:
        return self._call(self._weights, values) @ self._basis

    def _entry_slopes(self, values: Mapping[str, float], name: str) -> np.ndarray:
        return self._slope(self._weights, values, name) @ self._basis

    def _matrix(self, entries: np.ndarray) -> sparse.csr_array:
        union = self._union
        return sparse.csr_array((entries, union.indices, union.indptr), shape=union.shape)

    @cached_property
    def _layout(self) -> tuple[Pattern, np.ndarray]:
        pattern = analyse(self._union)
        return pattern, pattern.slots(self._rows, self._columns)

    def _factor(self, values: Mapping[str, float]) -> Factor:
        pattern, slots = self._layout
        stored = np.zeros(len(pattern.rows))
        stored[slots] = self._entries(values)
        factor = pattern.factorise(stored)
        if factor is None:
            raise FloatingPointError("a prior's precision is not positive definite")
        return factor

    def _normaliser(
        self, values: Mapping[str, float], factor: Factor, names: Sequence[str]
    ) -> tuple[float, list[float]]:
        """log det Q of one copy, and its derivatives in ``names``."""
        if self._log_det is not None:
            slopes = [float(self._slope(self._log_det, values, name)) for name in names]
            return float(self._call(self._log_det, values)), slopes
        inverse = factor.selected_inverse()[self._layout[1]] if names else np.empty(0)
        return factor.log_det(), [float(inverse @ self._entry_slopes(values, n)) for n in names]


def iid(size: int, *, sd: Setting) -> Prior:
    """Independent effects, u_k ~ N(0, sd²)."""
    return Prior(
        [np.eye(1)], lambda s: [s**-2.0], [sd], copies=size, log_det=lambda s: -2 * np.log(s)
    )


def random_walk(size: int, *, sd: Setting, first_sd: Setting = 10.0, copies: int = 1) -> Prior:
    """u_1 ~ N(0, first_sd²) and u_(k+1) - u_k ~ N(0, sd²).

    Examples
    --------
    >>> random_walk(3, sd="step", first_sd=1.0).precision({"step": 0.5}).toarray()
    array([[ 5., -4.,  0.],
           [-4.,  8., -4.],
           [ 0., -4.,  4.]])
    """
    first = sparse.eye_array(1, size)
    steps = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
    return Prior(
        [first.T @ first, steps.T @ steps],
        lambda step, start: [start**-2.0, step**-2.0],
        [sd, first_sd],
        copies=copies,
        log_det=lambda step, start: -2 * np.log(start) - 2 * (size - 1) * np.log(step),
    )


def ar1(size: int, *, sd: Setting, rho: Setting, copies: int = 1) -> Prior:
    """A stationary autoregression: Cov(u_j, u_k) = sd² rho^|j - k|."""
    first = sparse.eye_array(1, size)
    earlier, later = sparse.eye_array(size - 1, size), sparse.eye_array(size - 1, size, k=1)

    def weights(s: complex, r: complex) -> list[complex]:
        innovation = s**2 * (1 - r**2)
        return [s**-2.0, 1 / innovation, -r / innovation, r**2 / innovation]

    neighbours = later.T @ earlier + earlier.T @ later
    return Prior(
        [first.T @ first, later.T @ later, neighbours, earlier.T @ earlier],
        weights,
        [sd, rho],
        copies=copies,
        log_det=lambda s, r: -2 * size * np.log(s) - (size - 1) * np.log(1 - r**2),
    )


def p_spline(size: int, *, sd: Setting, free_sd: Setting = 10.0, copies: int = 1) -> Prior:
    """Coefficients of `spline_basis` whose second differences are N(0, sd²).

    That leaves a straight line free. Its value at the centre, and its rise from the centre to the
    end, are each N(0, free_sd²), which keeps a curve finite where the data separate perfectly.
    """
    bends = np.diff(np.eye(size), 2, axis=0)
    line = np.linalg.pinv(np.vander(np.linspace(-1, 1, size), 2))
    constant = 2 * np.linalg.slogdet(np.vstack([bends, line]))[1]
    return Prior(
        [bends.T @ bends, line.T @ line],
        lambda s, free: [s**-2.0, free**-2.0],
        [sd, free_sd],
        copies=copies,
        log_det=lambda s, free: constant - 2 * (size - 2) * np.log(s) - 4 * np.log(free),
    )


def matern(mesh: Mesh, *, sd: Setting, range: Setting, copies: int = 1) -> Prior:
    """A Matérn field of smoothness 1 at the nodes of a mesh, by the SPDE approximation.

    Cov(d) = sd² κd K_1(κd), with κ = √8 / range in the units of the mesh; the correlation at
    the range is 0.14. Q = (κ⁴ C + 2κ² G + G inv(C) G) / (4π κ² sd²), where C and G are the mass
    and stiffness matrices (Lindgren, Rue and Lindström 2011).
    """
    mass, stiffness = mesh._finite_elements

    def weights(s: complex, distance: complex) -> list[complex]:
        kappa2 = 8 / distance**2
        return [w / (4 * np.pi * s**2) for w in (kappa2, 2, 1 / kappa2)]

    squared = stiffness @ sparse.diags_array(1 / mass) @ stiffness
    return Prior(
        [sparse.diags_array(mass), stiffness, squared], weights, [sd, range], copies=copies
    )
