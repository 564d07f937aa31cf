"""Terms of a log-likelihood. Their authors write the density; JAX supplies every derivative."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lib.laplace.tracing import jit

Function = Callable[[Any, Mapping[str, Any], Mapping[str, Any]], Any]


@dataclass(frozen=True, eq=False)
class Term:
    """Observations that are independent given their linear predictor, eta = A u.

    Parameters
    ----------
    log_density
        ``log_density(eta, parameters, data)`` of one observation, written with ``jax.numpy``.
        It is compiled once, so define it once rather than inside a loop.
    design
        For each block of effects that enters eta: a matrix (rows, effects), dense or sparse, or
        the integer number of the effect that each row takes.
    data
        Arrays with one row for each observation.
    """

    log_density: Function
    _: KW_ONLY
    design: Mapping[str, Any]
    data: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class GroupedTerm:
    """Observations that each depend on several rows of eta, through a few sums over those rows.

    Parameters
    ----------
    log_density
        ``log_density(sums, parameters, data)`` of one group. It need not be concave.
    summand
        ``summand(eta, parameters, row_data)``: the vector that one row adds to its group's sums.
    group
        The group of each row, numbered from 0. Every group needs at least one row.
    design
        As for `Term`, with one row for each row of eta.
    data, row_data
        Arrays with one row for each group, and for each row of eta.
    """

    log_density: Function
    summand: Function
    _: KW_ONLY
    group: Any
    design: Mapping[str, Any]
    data: Mapping[str, Any]
    row_data: Mapping[str, Any] = field(default_factory=dict)


class Form(NamedTuple):
    """What compiled code depends on, apart from shapes."""

    log_density: Function
    summand: Function | None
    names: tuple[str, ...]  # the parameters that the functions read


class Arrays(NamedTuple):
    """A term's data, padded with copies of the last row so that near sizes share compiled code."""

    data: dict[str, Any]
    real: Any  # which observations are not padding
    coefficient_design: Any  # (rows, coefficients)
    row_data: dict[str, Any]
    group: Any  # padding belongs to no group


class Local(NamedTuple):
    """Minus a term's log-likelihood near eta.

    Its Hessian is ``diag(diagonal)`` plus, for each group, ``slopes @ coupling @ slopes.T`` over
    that group's rows. ``slopes`` is (rows, sums) and ``coupling`` (groups, sums, sums); a plain
    term has neither.
    """

    value: Any
    gradient: Any
    diagonal: Any
    slopes: Any = None
    coupling: Any = None


def pad(array: Any) -> np.ndarray:
    """Lengthen the first axis to a round size. Small terms round coarsely: their rows are cheap."""
    array = np.asarray(array)
    rows = len(array)
    unit = 1 << max(rows.bit_length() - (0 if rows < 1024 else 3), 7)
    return np.concatenate([array, np.repeat(array[-1:], -rows % unit, axis=0)])


def prepare(
    term: Term | GroupedTerm, coefficient_design: np.ndarray, names: tuple[str, ...]
) -> tuple[Form, Arrays]:
    """Check a term's data, move them to JAX, and find which of ``names`` its functions read."""
    rows = observations = len(coefficient_design)
    summand, group, row_data = None, None, {}
    if isinstance(term, GroupedTerm):
        sizes = np.bincount(term.group)
        if len(term.group) != rows or not sizes.all():
            raise ValueError("group must give each row a group, and each group a row")
        summand, observations = term.summand, len(sizes)
        row_data = _padded(term.row_data, rows)
        group = pad(term.group)
        group[rows:] = len(pad(sizes))
    real = np.arange(len(pad(np.empty(observations)))) < observations
    arrays = Arrays(
        _padded(term.data, observations), real, pad(coefficient_design), row_data, group
    )
    shapes = (
        tuple((key, jax.ShapeDtypeStruct(v.shape[1:], v.dtype)) for key, v in table.items())
        for table in (arrays.data, row_data)
    )
    return _form(term.log_density, summand, names, *shapes), jax.device_put(arrays)


def _padded(data: Mapping[str, Any], rows: int) -> dict[str, np.ndarray]:
    for key, column in data.items():
        if np.ndim(column) == 0 or len(column) != rows:
            raise ValueError(f"data {key!r} must have {rows} rows")
    return {key: pad(column) for key, column in data.items()}


@lru_cache(maxsize=64)
def _form(
    log_density: Function, summand: Function | None, names: tuple[str, ...], *shapes: Any
) -> Form:
    read: set[str] = set()

    class Watched(dict[str, Any]):
        def __getitem__(self, name: str) -> Any:
            read.add(name)
            return super().__getitem__(name)

        def get(self, name: str, default: Any = None) -> Any:
            read.update({name} & set(self))
            return super().get(name, default)

    def trial(eta: Any, data: Any, row_data: Any) -> Any:
        parameters = Watched(dict.fromkeys(names, eta))
        return log_density(summand(eta, parameters, row_data) if summand else eta, parameters, data)

    if jax.eval_shape(trial, 0.0, *map(dict, shapes)).shape != ():
        raise ValueError("log_density must return one number for one observation")
    return Form(log_density, summand, tuple(sorted(read)))


def _expand(form: Form, eta: Any, theta: Any, arrays: Arrays) -> Local:
    """``theta`` holds the parameters in ``form.names``, then the coefficients."""
    parameters = {name: theta[k] for k, name in enumerate(form.names)}
    if arrays.coefficient_design.shape[1]:
        eta = eta + arrays.coefficient_design @ theta[len(form.names) :]

    def taylor(function: Function, x: Any, data: Any) -> tuple[Any, Any, Any]:
        def value(x: Any, row: Any) -> tuple[Any, Any]:
            y = function(x, parameters, row)
            return y, y

        def slope(x: Any, row: Any) -> tuple[Any, Any]:
            first, y = jax.jacfwd(value, has_aux=True)(x, row)
            return first, (y, first)

        second, (y, first) = jax.vmap(jax.jacfwd(slope, has_aux=True))(x, data)
        return y, first, second

    if form.summand is None:
        value, first, second = taylor(form.log_density, eta, arrays.data)
        return Local(-jnp.sum(value * arrays.real), -first, -second)
    shares, slopes, bends = taylor(form.summand, eta, arrays.row_data)
    sums = jax.ops.segment_sum(shares, arrays.group, len(arrays.real))
    sums = jnp.where(arrays.real[:, None], sums, sums[arrays.real.sum() - 1])
    value, first, second = taylor(form.log_density, sums, arrays.data)
    pull = -first.at[arrays.group].get(mode="fill", fill_value=0.0)
    gradient, diagonal = (pull * slopes).sum(axis=1), (pull * bends).sum(axis=1)
    return Local(-jnp.sum(value * arrays.real), gradient, diagonal, slopes, -second)


expand = jit(_expand)


@jit
def pull_back(form: Form, eta: Any, theta: Any, arrays: Arrays, weights: Local) -> tuple[Any, Any]:
    """The gradient in eta and theta of the sum of ``weights`` times the entries of `expand`."""
    return jax.vjp(partial(_expand, form, arrays=arrays), eta, theta)[1](weights)


@jit
def parameter_slopes(form: Form, eta: Any, theta: Any, arrays: Arrays) -> tuple[Any, Any, Any]:
    """Derivatives in theta of the value, of the gradient in eta, and of the gradient in theta."""

    def gradients(theta: Any) -> tuple[Any, Any]:
        both = jax.grad(lambda e, t: _expand(form, e, t, arrays).value, argnums=(0, 1))(eta, theta)
        return both, both[1]

    (mixed, second), first = jax.jacfwd(gradients, has_aux=True)(theta)
    return first, mixed, second
