"""One term's share of the Hessian in the random effects, A' W A, and the reverse of that map."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lib.laplace import terms
from lib.laplace.cholesky import Pattern
from lib.laplace.kernels import at, compiled
from lib.laplace.terms import GroupedTerm, Local, Term


class Likelihood:
    """A term, bound to its design matrices and to the model's vector of parameters.

    ``names`` lists that vector: the parameters, then one name for each column of
    ``coefficient_design``.
    """

    def __init__(
        self,
        term: Term | GroupedTerm,
        design: sparse.csr_array,
        coefficient_design: np.ndarray,
        names: Sequence[str],
    ) -> None:
        self.design = design
        count = len(names) - coefficient_design.shape[1]
        self.form, self.arrays = terms.prepare(term, coefficient_design, tuple(names[:count]))
        self.uses = np.array([*map(names.index, self.form.names), *range(count, len(names))], int)
        self.padded = len(self.arrays.coefficient_design)
        rows, effects = design.shape
        self.support = design  # the effects that each observation depends on
        self.spread = None
        if isinstance(term, GroupedTerm):
            entries = design.tocoo()
            keys = np.asarray(term.group, np.int64)[entries.row] * effects + entries.col
            unique, position = np.unique(keys, return_inverse=True)
            self.support = sparse.csr_array(
                (np.ones(len(unique)), np.divmod(unique, max(effects, 1))),
                shape=(np.max(term.group) + 1, effects),
            )
            # Adds the rows of a group together, on that group's support.
            self.spread = sparse.csr_array(
                (entries.data, (position, entries.row)), shape=(len(unique), rows)
            )

    def locate(self, pattern: Pattern) -> None:
        """Find the slot of every pair of effects that share a row, or a group."""
        self.row_slots = pattern.slots(*_pairs(self.design.indptr, self.design.indices))
        if self.spread is not None:
            self.group_slots = pattern.slots(*_pairs(self.support.indptr, self.support.indices))

    def predictor(self, effects: np.ndarray) -> np.ndarray:
        """eta, padded."""
        eta = self.design @ effects
        return np.append(eta, np.full(self.padded - len(eta), eta[-1]))

    def to_effects(self, by_row: np.ndarray) -> np.ndarray:
        """A' times padded values by row."""
        return self.design.T @ np.asarray(by_row)[: self.design.shape[0]]

    def expand(self, eta: np.ndarray, values: np.ndarray) -> Local:
        """The value and two derivatives at eta."""
        local = terms.expand(self.form, eta, values[self.uses], self.arrays)
        return Local(*(part if part is None else np.asarray(part) for part in local))

    def add_hessian(self, hessian: np.ndarray, local: Local, caution: float) -> None:
        """Add A' W A by slot, after taking the share ``caution`` off W's negative curvature."""
        diagonal = local.diagonal
        if caution:
            diagonal = diagonal - caution * np.minimum(diagonal, 0)
        _add_rows(self.design.indptr, self.design.data, self.row_slots, diagonal, hessian)
        if self.spread is not None:
            coupling = local.coupling
            if caution:
                roots, axes = np.linalg.eigh(coupling)
                coupling = coupling - caution * (axes * np.minimum(roots, 0)[:, None]) @ axes.mT
            loadings = self.spread @ local.slopes[: self.design.shape[0]]
            _add_groups(self.support.indptr, loadings, self.group_slots, coupling, hessian)

    def log_det_slopes(
        self, eta: np.ndarray, values: np.ndarray, local: Local, inverse: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of log |H| / 2 through W, in the effects and in the parameters used.

        That is half the trace of inv(H) A' dW A, which needs only the selected ``inverse``.
        """
        diagonal = np.zeros(self.padded)
        _row_variances(self.design.indptr, self.design.data, self.row_slots, inverse, diagonal)
        weights = Local(0.0, np.zeros(self.padded), diagonal / 2)
        if self.spread is not None:
            rows = self.design.shape[0]
            loadings = self.spread @ local.slopes[:rows]
            by_loading, by_coupling = _group_variances(
                self.support.indptr, loadings, self.group_slots, local.coupling, inverse
            )
            by_slope = np.zeros_like(local.slopes)
            by_slope[:rows] = self.spread.T @ by_loading
            weights = weights._replace(slopes=by_slope, coupling=by_coupling / 2)
        by_eta, by_theta = terms.pull_back(self.form, eta, values[self.uses], self.arrays, weights)
        return self.to_effects(by_eta), np.asarray(by_theta)

    def parameter_slopes(
        self, eta: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the parameters used: the gradient, mixed derivatives (used, effects), the Hessian."""
        first, mixed, second = terms.parameter_slopes(
            self.form, eta, values[self.uses], self.arrays
        )
        return np.asarray(first), self.to_effects(mixed).T, np.asarray(second)


@compiled
def _pairs(indptr: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns of each pair of entries b <= a within each row, in the order used below."""
    counts = (indptr[1:] - indptr[:-1]).astype(np.int64)
    pairs = np.empty((2, (counts * (counts + 1) // 2).sum()), np.int32)
    pair = 0
    for row in range(len(counts)):
        for a in range(indptr[row], indptr[row + 1]):
            for b in range(indptr[row], a + 1):
                pairs[0, pair], pairs[1, pair] = indices[a], indices[b]
                pair += 1
    return pairs[0], pairs[1]


@compiled
def _add_rows(
    indptr: np.ndarray, data: np.ndarray, slots: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    pair = 0
    for row in range(len(indptr) - 1):
        for a in range(indptr[row], indptr[row + 1]):
            weighted = weights[row] * data[at(a)]
            for b in range(indptr[row], a + 1):
                out[at(slots[at(pair)])] += weighted * data[at(b)]
                pair += 1


@compiled
def _row_variances(
    indptr: np.ndarray, data: np.ndarray, slots: np.ndarray, inverse: np.ndarray, out: np.ndarray
) -> None:
    pair = 0
    for row in range(len(indptr) - 1):
        total = 0.0
        for a in range(indptr[row], indptr[row + 1]):
            for b in range(indptr[row], a + 1):
                total += (1 + (a != b)) * data[at(a)] * data[at(b)] * inverse[at(slots[at(pair)])]
                pair += 1
        out[row] = total


@compiled
def _add_groups(
    indptr: np.ndarray,
    loadings: np.ndarray,
    slots: np.ndarray,
    coupling: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add B F B' for each group, with loadings B (support, sums) and coupling F."""
    sums = loadings.shape[1]
    pair = 0
    for group in range(len(indptr) - 1):
        start = indptr[group]
        for a in range(start, indptr[group + 1]):
            for k in range(sums):
                weight = 0.0
                for m in range(sums):
                    weight += coupling[group, k, m] * loadings[a, m]
                for b in range(a + 1 - start):
                    out[at(slots[at(pair + b)])] += weight * loadings[at(start + b), k]
            pair += a + 1 - start


@compiled
def _group_variances(
    indptr: np.ndarray,
    loadings: np.ndarray,
    slots: np.ndarray,
    coupling: np.ndarray,
    inverse: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """inv(H) B F and B' inv(H) B for each group."""
    sums = loadings.shape[1]
    product = np.zeros(loadings.shape)
    by_loading, by_coupling = np.zeros(loadings.shape), np.zeros(coupling.shape)
    pair = 0
    for group in range(len(indptr) - 1):
        start, end = indptr[group], indptr[group + 1]
        for a in range(start, end):
            for b in range(start, a + 1):
                entry = inverse[at(slots[at(pair)])] * (0.5 if a == b else 1.0)
                for k in range(sums):
                    product[at(a), k] += entry * loadings[at(b), k]
                    product[at(b), k] += entry * loadings[at(a), k]
                pair += 1
        for a in range(start, end):
            for k in range(sums):
                for m in range(sums):
                    by_loading[a, k] += product[a, m] * coupling[group, m, k]
                    by_coupling[group, k, m] += loadings[a, k] * product[a, m]
    return by_loading, by_coupling
