"""A latent Gaussian model: parameters, blocks of effects, and terms of the likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lib.errors import FitError
from lib.laplace.fit import Fit
from lib.laplace.joint import Joint
from lib.laplace.objective import Objective, State
from lib.laplace.optimise import minimise
from lib.laplace.parameters import Real
from lib.laplace.priors import Coefficients, Prior
from lib.laplace.terms import GroupedTerm, Term


@dataclass(frozen=True, eq=False)
class Evaluation:
    """-log L at given parameter values, its gradient in those values, and the effects' mode."""

    neg_log_lik: float
    gradient: dict[str, float]
    effects: dict[str, np.ndarray]


class Model:
    """Gaussian random effects u, seen through data whose likelihood depends on eta = A u.

    Parameters
    ----------
    parameters
        Each parameter's kind and starting value, by name. Coefficients are not listed here.
    effects
        The blocks of u, by name: priors, and `Coefficients` for fixed effects.
    terms
        The parts of the log-likelihood.
    guess
        Rough values of some blocks, to begin the search. The others begin at zero.

    Examples
    --------
    Counts in four hauls, each with a lognormal density of its own:

    >>> import jax.numpy as jnp
    >>> from jax.scipy.stats import poisson
    >>> from lib import laplace as lp
    >>> def log_density(eta, parameters, data):
    ...     return poisson.logpmf(data["count"], jnp.exp(eta))
    >>> design = {"mean": np.ones((4, 1)), "haul": np.arange(4)}
    >>> model = lp.Model(
    ...     parameters={"sd": lp.Positive(1.0)},
    ...     effects={"mean": lp.Coefficients(["mu"]), "haul": lp.iid(4, sd="sd")},
    ...     terms=[lp.Term(log_density, design=design, data={"count": [3.0, 41.0, 12.0, 90.0]})],
    ... )
    >>> round(model.fit().estimates["sd"], 1)
    1.2
    """

    def __init__(
        self,
        *,
        parameters: Mapping[str, Real],
        effects: Mapping[str, Prior | Coefficients],
        terms: Sequence[Term | GroupedTerm],
        guess: Mapping[str, Any] | None = None,
    ) -> None:
        self._parameters, self._effects, self._terms = dict(parameters), dict(effects), list(terms)
        self._guess = dict(guess or {})
        self._joints: dict[bool, Joint] = {}
        self._starts = {name: kind.start for name, kind in parameters.items()}
        for label, block in effects.items():
            if isinstance(block, Prior):
                _require_known(block._names, parameters, f"the prior of {label!r}")
                continue
            starts = np.broadcast_to(self._guess.get(label, 0.0), block.size)
            for name, start in zip(block.names, starts, strict=True):
                if name in self._starts:
                    raise ValueError(f"two parameters or coefficients are named {name!r}")
                self._starts[name] = start
        _require_known(self._guess, effects, "guess")

    def fit(
        self,
        *,
        start: Mapping[str, float] | None = None,
        fixed: Mapping[str, float] | None = None,
        reml: bool = False,
        strict: bool = True,
    ) -> Fit:
        """Maximise the likelihood, with the random effects integrated out.

        Parameters
        ----------
        start
            Other starting values, by name, such as an earlier fit's ``estimates``.
        fixed
            Parameters to hold at these values.
        reml
            Integrate out the coefficients too (restricted maximum likelihood).
        strict
            Raise `FitError` if a check fails. If false, return the fit, marked as not converged.
            A likelihood that cannot be computed at the start is a `FitError` either way.
        """
        objective, state = self._begin(start or {}, fixed or {}, reml, clip=True)
        fit = Fit(objective, minimise(objective, state))
        if strict:
            fit._require_convergence()
        return fit

    def evaluate(self, values: Mapping[str, float], *, reml: bool = False) -> Evaluation:
        """The objective at ``values``. Parameters that it does not name take their starts."""
        objective, state = self._begin(values, {}, reml, clip=False)
        gradient = (state.gradient / objective.slopes(state.working)).tolist()
        effects = objective.joint.split(state.effects, state.values)
        return Evaluation(state.value, dict(zip(objective.names, gradient, strict=True)), effects)

    def _begin(
        self, start: Mapping[str, float], fixed: Mapping[str, float], reml: bool, clip: bool
    ) -> tuple[Objective, State]:
        if reml not in self._joints:
            self._joints[reml] = Joint(list(self._parameters), self._effects, self._terms, reml)
        joint = self._joints[reml]
        _require_known(start, self._starts, "start")
        _require_known(fixed, joint.names, "fixed")
        named = {**self._starts, **start, **fixed}
        kinds = [self._parameters.get(name, Real(0.0)) for name in joint.names]
        values = np.array([named[name] for name in joint.names], float)
        for kind, value in zip(kinds, values, strict=True):
            kind._working(value)  # refuses a value that the parameter cannot take
        free = [k for k, name in enumerate(joint.names) if name not in fixed]
        objective = Objective(joint, kinds, values, free)
        effects = np.zeros(joint.size)
        for label, span in joint.spans.items():
            block = self._effects[label]
            own = [named[n] for n in block.names] if isinstance(block, Coefficients) else None
            effects[span] = np.ravel(own or self._guess.get(label, 0.0))
        working = objective.start
        if clip:
            working = np.clip(working, objective.lower, objective.upper)
        try:
            tolerance = 1e-4 if clip and free else 1e-8
            return objective, objective.evaluate(working, [effects], tolerance)
        except FloatingPointError as error:
            raise FitError(
                f"the fit cannot start: {error}; check the data, or try other starting values"
            ) from None


def _require_known(names: Any, known: Any, where: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{where} names {name!r}, which is not one of {list(known)}")
