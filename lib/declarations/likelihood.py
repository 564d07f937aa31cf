"""The distribution of one catch, and of a declaration: the sum of the catches at its pings.

A catch with expected value m is zero with probability p = exp(-e^xi m), and otherwise lognormal
with mean m / (1 - p) and log-scale SD sigma. Its declaration depends on the pings through two
sums only, that of their means and that of their variances.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

import lib.laplace  # noqa: F401  (turns on 64-bit arithmetic)

Number = jax.Array | NDArray[np.float64] | float


@dataclass(frozen=True)
class Moments:
    """A declaration's probability of being zero, and its mean and variance when it is not."""

    zero_probability: NDArray[np.float64]
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]


def ping_log_density(catch: Number, expected: Number, *, xi: Number, sigma: Number) -> jax.Array:
    """Log density of the zero-inflated lognormal catch of one haul or ping.

    ``P(Y = 0) = p = exp(-e^xi m)``; a positive catch has density ``(1 - p) L(y)``, where ``L``
    is lognormal with mean ``m / (1 - p)`` and log-scale variance ``sigma^2``. So ``E(Y) = m``.

    Parameters
    ----------
    catch, expected
        The catch ``y`` and its expected value ``m``, in one unit. They broadcast.
    xi
        Log of the number of encounters a unit of expected catch. Larger means fewer zeros.
    sigma
        SD of the log of a positive catch.

    Examples
    --------
    >>> float(ping_log_density(0.0, 2.0, xi=0.0, sigma=1.0))
    -2.0
    """
    return _zero_or_lognormal(catch, expected, xi, sigma**2)


def declaration_log_density(
    catch: Number, expected: Number, *, xi: float, sigma: float
) -> jax.Array:
    """Log density of a declaration ``D``, the sum of independent catches at its pings.

    ``P(D = 0) = pi = exp(-e^xi sum(m))`` is exact. A positive declaration is given the lognormal
    with the exact mean and variance of `declaration_moments`, times ``1 - pi``.

    Parameters
    ----------
    catch
        The declared catch, shape ``(...)``.
    expected
        The expected catch at each ping, shape ``(..., pings)``.
    xi, sigma
        As in `ping_log_density`: they describe one ping, not the declaration.

    Examples
    --------
    >>> float(declaration_log_density(0.0, np.array([0.5, 1.5]), xi=0.0, sigma=1.0))
    -2.0
    """
    mean, variance = ping_moments(expected, xi, sigma).sum(axis=-1)
    return log_density_from_sums(catch, mean, variance, xi)


def declaration_moments(expected: ArrayLike, *, xi: float, sigma: float) -> Moments:
    """The exact moments of a declaration, from the expected catches, shape ``(..., pings)``.

    With ``pi = P(D = 0)``: ``E(D | D > 0) = E(D) / (1 - pi)`` and
    ``Var(D | D > 0) = Var(D) / (1 - pi) - pi E(D)^2 / (1 - pi)^2``.

    Examples
    --------
    >>> round(float(declaration_moments([1.0, 1.0], xi=0.0, sigma=1.0).mean), 3)
    2.313
    """
    mean, variance = np.asarray(ping_moments(np.asarray(expected, float), xi, sigma)).sum(axis=-1)
    zero, positive = np.exp(-np.exp(xi) * mean), -np.expm1(-np.exp(xi) * mean)
    return Moments(zero, mean / positive, variance / positive - zero * (mean / positive) ** 2)


def draw_catches(
    expected: ArrayLike, rng: np.random.Generator, *, xi: float, sigma: float
) -> NDArray[np.float64]:
    """Draw one zero-inflated lognormal catch for each expected catch."""
    mean = np.asarray(expected, float)
    positive = -np.expm1(-np.exp(xi) * mean)
    caught = rng.random(mean.shape) < positive
    return caught * mean / positive * rng.lognormal(-(sigma**2) / 2, sigma, mean.shape)


def ping_moments(expected: Number, xi: Number, sigma: Number) -> jax.Array:
    """Mean ``m`` and variance ``m^2 (e^(sigma^2) - 1 + p) / (1 - p)``, stacked on a first axis."""
    encounters = jnp.exp(xi) * expected
    mean_if_positive = expected / -jnp.expm1(-encounters)
    variance = expected * mean_if_positive * (jnp.expm1(sigma**2) + jnp.exp(-encounters))
    return jnp.stack([expected, variance])


def log_density_from_sums(catch: Number, mean: Number, variance: Number, xi: Number) -> jax.Array:
    """Log density of a declaration with the given unconditional mean and variance."""
    # 1 + Var(D | D > 0) / E(D | D > 0)^2 equals this product, in which nothing cancels.
    ratio = -jnp.expm1(-jnp.exp(xi) * mean) * (1 + variance / mean / mean)
    return _zero_or_lognormal(catch, mean, xi, jnp.log(ratio))


def _zero_or_lognormal(catch: Number, mean: Number, xi: Number, log_variance: Number) -> jax.Array:
    encounters = jnp.exp(xi) * mean
    log_positive = jnp.log(-jnp.expm1(-encounters))
    # The unused branch must stay finite, or its derivative poisons the used one.
    log_catch = jnp.log(jnp.where(catch > 0, catch, 1.0))
    residual = log_catch - (jnp.log(mean) - log_positive - log_variance / 2)
    lognormal = -(residual**2 / log_variance + jnp.log(2 * jnp.pi * log_variance)) / 2 - log_catch
    return jnp.where(catch > 0, log_positive + lognormal, -encounters)
