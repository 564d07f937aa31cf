"""The Laplace approximation to -log L and its exact gradient.

    -log L(theta) = J(u*) + log |H| / 2 - log |Q| / 2,

where u* minimises J(u) = u'Qu / 2 - log-likelihood, and H is J's Hessian there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lib.laplace.cholesky import Factor
from lib.laplace.joint import Joint
from lib.laplace.parameters import Real


@dataclass(frozen=True, eq=False)
class State:
    """The objective at one point. Derivatives are in the free parameters' working scale."""

    working: np.ndarray
    values: np.ndarray  # every parameter, on its natural scale
    value: float
    gradient: np.ndarray
    effects: np.ndarray
    factor: Factor
    mode_slopes: np.ndarray  # du*/d working, shape (free, effects)
    curvature: np.ndarray  # a cheap guess at the Hessian
    tolerance: float  # of the mode


class Objective:
    """-log L as a function of the parameters numbered ``free``; the rest stay at ``values``."""

    def __init__(
        self, joint: Joint, kinds: Sequence[Real], values: np.ndarray, free: Sequence[int]
    ) -> None:
        self.joint, self.all_kinds, self.values = joint, kinds, values
        self.free = np.array(free, int)
        self.names = [joint.names[k] for k in free]
        self.kinds = [kinds[k] for k in free]
        self.lower, self.upper = np.reshape([kind._limits() for kind in self.kinds], (-1, 2)).T
        self.start = np.array([kinds[k]._working(values[k]) for k in free], float)
        # A unit step in a coefficient should move eta by about 1, whatever its covariate's units.
        size = np.zeros(len(values))
        for likelihood in joint.likelihoods:
            design = np.asarray(likelihood.arrays.coefficient_design)
            tail = slice(len(values) - design.shape[1], None)
            size[tail] = np.maximum(size[tail], np.sqrt(np.mean(design**2, axis=0)))
        self.scale = 1 / np.where(size > 0, size, 1.0)[self.free]
        self.evaluations = 0
        # For a large model, fresh memory costs as much as the arithmetic done in it.
        self._work: tuple[np.ndarray, np.ndarray] | None = None

    def slopes(self, working: np.ndarray) -> np.ndarray:
        """d natural / d working."""
        return np.array([kind._slope(x) for kind, x in zip(self.kinds, working, strict=True)])

    def release(self) -> None:
        """Give back the work space; the next evaluation makes it again."""
        self._work = None

    def near(
        self, working: np.ndarray, state: State, tolerance: float = 1e-8, guide: bool = True
    ) -> State | None:
        """Evaluate from a nearby state, whose mode is moved along its slope. None on failure."""
        move = working - state.working
        guesses = [state.effects + move @ state.mode_slopes]
        if np.max(np.abs(move / self.scale), initial=0) > 0.1:
            guesses.append(state.effects)
        try:
            return self.evaluate(working, guesses, tolerance, None if guide else state)
        except FloatingPointError:
            return None

    @np.errstate(all="ignore")
    def evaluate(
        self,
        working: np.ndarray,
        guesses: Sequence[np.ndarray],
        tolerance: float = 1e-8,
        borrow: State | None = None,
    ) -> State:
        """Evaluate at ``working``. Mode slopes and curvature come from ``borrow``, if given."""
        self.evaluations += 1
        joint, free = self.joint, self.free
        values = self.values.copy()
        values[free] = [kind._natural(x) for kind, x in zip(self.kinds, working, strict=True)]
        named = dict(zip(joint.names, values, strict=True))
        point, factor, step = joint.find_mode(values, guesses, tolerance)
        effects = point.effects

        unpenalised = joint.size - sum(prior.size for prior in joint.priors.values())
        value = point.value + (factor.log_det() - unpenalised * np.log(2 * np.pi)) / 2
        gradient = np.zeros(len(values))  # with u* held still
        curvature = np.zeros((len(values), len(values)))
        if self._work is None:
            self._work = np.empty(len(factor.values)), np.empty((len(values), joint.size))
        inverse, mixed = self._work  # mixed is d²J / d theta du
        mixed.fill(0.0)
        if len(free):
            factor.selected_inverse(inverse)

        for block, prior in joint.priors.items():
            names = [name for name in prior._names if name in self.names]
            prior_factor = prior._factor(named)
            log_det, log_det_slopes = prior._normaliser(named, prior_factor, names)
            value -= prior._copies * log_det / 2
            if not names:
                continue
            span, where = joint.spans[block], [joint.names.index(name) for name in names]
            by_copy = effects[span].reshape(prior._copies, -1)
            summed = inverse[joint.prior_slots[block]].reshape(prior._copies, -1).sum(axis=0)
            changes = [prior._entry_slopes(named, name) for name in names]
            pulls = np.array([(prior._matrix(c) @ by_copy.T).T.ravel() for c in changes])
            traces = np.array(changes) @ summed - prior._copies * np.array(log_det_slopes)
            gradient[where] += (pulls @ effects[span] + traces) / 2
            for k, pull in zip(where, pulls, strict=True):
                mixed[k, span] += pull
            if borrow is None:
                solved = prior_factor.solve(pulls.reshape(-1, by_copy.shape[1]))
                curvature[np.ix_(where, where)] += pulls @ solved.reshape(pulls.shape).T
        in_prior = np.diag(curvature) > 0

        tilt = np.zeros(joint.size)  # d(log |H| / 2) / du
        for likelihood, eta, local in zip(
            joint.likelihoods, point.predictors, point.locals, strict=True
        ):
            uses = likelihood.uses
            if len(free) and joint.size:
                by_effects, by_parameters = likelihood.log_det_slopes(eta, values, local, inverse)
                tilt += by_effects
                gradient[uses] += by_parameters
            if np.isin(uses, free).any():
                first, cross, second = likelihood.parameter_slopes(eta, values)
                gradient[uses] += first
                mixed[uses] += cross
                curvature[np.ix_(uses, uses)] += second

        # The mode moves by -inv(H) mixed. The Newton step that remains enters in the same way,
        # which makes the value's error of second order in the inner tolerance.
        slopes = self.slopes(working)
        mixed = mixed if len(free) == len(values) else mixed[free]
        mixed *= slopes[:, None]
        value -= step @ (point.gradient / 2 + tilt)
        if borrow is None:
            mode_slopes = factor.solve(mixed)
            mode_slopes *= -1
            moved = mode_slopes @ tilt
            # For variance parameters, half of this is the average information of mixed models.
            curvature = curvature[np.ix_(free, free)] * np.outer(slopes, slopes)
            half = np.where(in_prior[free], np.sqrt(0.5), 1.0)
            curvature = (curvature + mixed @ mode_slopes.T) * np.outer(half, half)
        else:
            mode_slopes, curvature = borrow.mode_slopes, borrow.curvature
            moved = -(mixed @ factor.solve(tilt))
        gradient = gradient[free] * slopes + moved - mixed @ step
        if not np.isfinite(value + gradient.sum() + curvature.sum()):
            raise FloatingPointError("the likelihood's derivatives are not finite")
        mode = effects - step
        return State(
            working, values, float(value), gradient, mode, factor, mode_slopes, curvature, tolerance
        )
