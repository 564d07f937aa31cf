"""The joint density of the data and the random effects, and its mode in those effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lib.laplace.cholesky import Factor, analyse
from lib.laplace.likelihood import Likelihood
from lib.laplace.priors import Coefficients, Prior
from lib.laplace.terms import GroupedTerm, Local, Term

MOST_NEWTON_STEPS = 150


@dataclass(frozen=True, eq=False)
class Point:
    """J(u) = u'Qu / 2 - log-likelihood and its gradient at one u, with each term's details."""

    effects: np.ndarray
    value: float
    gradient: np.ndarray
    predictors: list[np.ndarray]
    locals: list[Local]


class Joint:
    """A model laid out as vectors: the parameters in ``names``, the random effects in ``spans``.

    Coefficients are parameters (``coefficient_spans``), or under REML random effects with no prior.
    """

    def __init__(
        self,
        parameters: Sequence[str],
        blocks: Mapping[str, Prior | Coefficients],
        terms: Sequence[Term | GroupedTerm],
        reml: bool,
    ) -> None:
        self.blocks = blocks
        self.priors = {name: b for name, b in blocks.items() if isinstance(b, Prior)}
        self.names = list(parameters)
        self.spans: dict[str, slice] = {}
        self.coefficient_spans: dict[str, slice] = {}
        self.size = 0
        for name, block in blocks.items():
            if isinstance(block, Coefficients) and not reml:
                self.coefficient_spans[name] = slice(len(self.names), len(self.names) + block.size)
                self.names += block.names
            else:
                self.spans[name] = slice(self.size, self.size + block.size)
                self.size += block.size
        self.likelihoods = [Likelihood(t, *self.design(t.design), self.names) for t in terms]

        # Q is block diagonal, so its entries in row order are those of each copy in turn.
        entries = [np.empty((2, 0), np.int64)]
        for name, prior in self.priors.items():
            span = self.spans[name]
            firsts = np.arange(span.start, span.stop, prior._union.shape[0])[:, None]
            entries.append(np.array([(firsts + k).ravel() for k in (prior._rows, prior._columns)]))
        rows, columns = np.hstack(entries)
        shape = self.size, self.size
        self._prior = touched = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
        for support in (likelihood.support for likelihood in self.likelihoods):
            stored = np.ones(support.nnz, bool), support.indices, support.indptr
            used = sparse.csr_array(stored, shape=support.shape)
            touched = touched + used.T.tocsr() @ used
        self.pattern = analyse(touched)
        slots = self.pattern.slots(rows, columns)
        ends = np.cumsum([part.shape[1] for part in entries])
        self.prior_slots = dict(zip(self.priors, np.split(slots, ends)[1:-1], strict=True))
        self._slots = slots.astype(np.intp)
        for likelihood in self.likelihoods:
            likelihood.locate(self.pattern)

    def design(self, design: Mapping[str, Any]) -> tuple[sparse.csr_array, np.ndarray]:
        """Join the blocks' designs into one for the random effects and one for coefficients."""
        unknown = set(design) - set(self.blocks)
        if unknown or not design:
            raise ValueError(f"a design must name some of {list(self.blocks)}, not {list(unknown)}")
        given = {name: _matrix(name, m, self.blocks[name].size) for name, m in design.items()}
        heights = {name: matrix.shape[0] for name, matrix in given.items()}
        rows = max(heights.values())
        if rows == 0 or min(heights.values()) != rows:
            raise ValueError(f"design matrices must have one number of rows, above 0: {heights}")

        def join(spans: Mapping[str, slice]) -> sparse.csr_array:
            parts = [given.get(n, sparse.csr_array((rows, self.blocks[n].size))) for n in spans]
            return sparse.hstack(parts, format="csr") if parts else sparse.csr_array((rows, 0))

        random = join(self.spans)
        random.sum_duplicates()
        random.indptr, random.indices = (
            a.astype(np.int32) for a in (random.indptr, random.indices)
        )
        return random, join(self.coefficient_spans).toarray()

    def split(self, effects: Any, values: Any) -> dict[str, Any]:
        """Each block's effects, from the vectors of random effects and of parameters."""
        return {name: effects[span] for name, span in self.spans.items()} | {
            name: values[span] for name, span in self.coefficient_spans.items()
        }

    def find_mode(
        self, values: np.ndarray, guesses: Sequence[np.ndarray], tolerance: float
    ) -> tuple[Point, Factor, np.ndarray]:
        """Minimise J by Newton's method, from the best of ``guesses``.

        Returns the last point, the factor of J's exact Hessian there, and the step that remains,
        which is below ``tolerance``. Raises FloatingPointError if there is no such point.
        """
        named = dict(zip(self.names, values, strict=True))
        entries = np.concatenate(
            [np.empty(0), *(np.tile(p._entries(named), p._copies) for p in self.priors.values())]
        )
        layout = self._prior
        precision = sparse.csr_array((entries, layout.indices, layout.indptr), shape=layout.shape)

        def visit(effects: np.ndarray) -> Point:
            gradient = precision @ effects
            value = float(effects @ gradient) / 2
            predictors = [likelihood.predictor(effects) for likelihood in self.likelihoods]
            locals_ = []
            for likelihood, eta in zip(self.likelihoods, predictors, strict=True):
                locals_.append(likelihood.expand(eta, values))
                value += float(locals_[-1].value)
                gradient += likelihood.to_effects(locals_[-1].gradient)
            finite = np.isfinite(value + gradient.sum())
            return Point(effects, value if finite else np.inf, gradient, predictors, locals_)

        point = min(map(visit, guesses), key=lambda point: point.value)
        if point.value == np.inf:
            raise FloatingPointError("the log-likelihood or its gradient is not finite")
        previous, storage = np.inf, np.empty(len(self.pattern.rows))
        for _ in range(MOST_NEWTON_STEPS):
            factor, exact = self._factorise(entries, point, storage)
            step = factor.solve(point.gradient)
            length = _length(step, point)
            # Below 1e-5 a step that fails to halve is rounding error, which no step can remove.
            if exact and (length < tolerance or previous / 2 < length < 1e-5):
                return point, factor, step
            previous = length
            point, whole = _line_search(visit, point, step)
            # Near the mode the old factor is nearly right, and a solve costs less than a new one.
            while whole and exact and 0.1 > length > tolerance / 10:
                step = factor.solve(point.gradient)
                length, last = _length(step, point), length
                if length > last / 4:
                    break
                point, whole = _line_search(visit, point, step)
                if length * length / last < tolerance / 4:
                    break
        raise FloatingPointError("the random effects have no clear mode")

    def _factorise(
        self, entries: np.ndarray, point: Point, hessian: np.ndarray
    ) -> tuple[Factor, bool]:
        """Factorise the Hessian, or where J is not convex, a safer one. True if it is exact."""
        for caution in (0.0, 0.1, 0.4, 1.0):
            hessian.fill(0.0)
            hessian[self._slots] = entries
            for likelihood, local in zip(self.likelihoods, point.locals, strict=True):
                if caution and not all(np.isfinite(p).all() for p in local if p is not None):
                    raise FloatingPointError("the log-likelihood's curvature is not finite")
                likelihood.add_hessian(hessian, local, caution)
            factor = self.pattern.factorise(hessian)
            if factor is not None:
                return factor, not caution
        raise FloatingPointError("the data do not determine the effects")


def _length(step: np.ndarray, point: Point) -> float:
    """The largest change in an effect: absolute for small effects, relative for large ones."""
    return float(np.max(np.abs(step) / (1 + np.abs(point.effects) / 10), initial=0.0))


def _line_search(visit: Any, point: Point, step: np.ndarray) -> tuple[Point, bool]:
    """Shorten a step until J falls. True if the whole step was taken."""
    fall, share = float(step @ point.gradient), 1.0
    for _ in range(40):
        trial = visit(point.effects - share * step)
        if trial.value <= point.value - 1e-4 * share * fall:
            return trial, share == 1
        # A fall too small to see in J still shows in its gradient.
        slight = fall < 1e-4 and abs(trial.value - point.value) < 1e-3
        if slight and abs(step @ trial.gradient) <= fall:
            return trial, share == 1
        share /= 2
        if fall < 1e-14:
            return point, False
    raise FloatingPointError("no step improves the random effects")


def _matrix(name: str, design: Any, size: int) -> sparse.csr_array:
    if not sparse.issparse(design) and np.ndim(design) == 1:
        index = np.asarray(design)
        if index.dtype.kind not in "iu" or ((index < 0) | (index >= size)).any():
            raise ValueError(f"design {name!r} must be a matrix, or integers from 0 to {size - 1}")
        design = sparse.csr_array(
            (np.ones(len(index)), index, np.arange(len(index) + 1)), shape=(len(index), size)
        )
    matrix = sparse.csr_array(design if sparse.issparse(design) else np.asarray(design, float))
    if matrix.shape[1] != size or not np.isfinite(matrix.data).all():
        raise ValueError(f"design {name!r} must have {size} columns of finite numbers")
    return matrix.astype(float)
