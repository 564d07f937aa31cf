"""Minimise the Laplace objective within limits, and measure its curvature at the minimum."""

from dataclasses import dataclass

import numpy as np

from lib.laplace.objective import Objective, State

MOST_STEPS = 150
CLOSE_ENOUGH = 1e-6  # the fall in -log L that Newton's method still expects
LEAST_RADIUS = 1e-4  # a smooth objective never forces so short a step
WEAK_CURVATURE = 0.1  # a standard error above 3 on the working scale, given the other parameters
CLEAR_RISE = 0.5  # the rise in -log L at one standard error


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where the search ended. The masks and the Hessian run over the free parameters."""

    state: State
    hessian: np.ndarray
    at_limit: np.ndarray
    flat: np.ndarray  # the likelihood does not bound the parameter on both sides

    @property
    def regular(self) -> np.ndarray:
        """The parameters that have a standard error."""
        return ~(self.at_limit | self.flat)

    @property
    def information(self) -> np.ndarray:
        """The Hessian of the regular parameters."""
        return self.hessian[np.ix_(self.regular, self.regular)]

    def weakest_curvature(self) -> float:
        """The least eigenvalue of that Hessian, scaled to a unit diagonal."""
        diagonal = np.diag(self.information)
        if not (np.isfinite(self.information).all() and (diagonal > 0).all()):
            return -np.inf
        scaled = self.information / np.sqrt(np.outer(diagonal, diagonal))
        return float(np.linalg.eigvalsh(scaled).min(initial=1.0))

    def distance(self) -> float:
        """How far Newton's method still is from the minimum, in standard errors."""
        if not np.isfinite(self.information).all():
            return np.inf
        gradient = self.state.gradient[self.regular]
        return float(np.sqrt(abs(gradient @ np.linalg.solve(_convex(self.information), gradient))))


def minimise(objective: Objective, state: State) -> Optimum:
    """Descend, then test the result; go on if the test shows a way further down."""
    hessian = None
    for _ in range(4):
        state = descend(objective, state, hessian)
        optimum, lowest = _examine(objective, state)
        hessian = None
        if lowest.value < state.value - 1e-4:
            state = lowest
        elif 0.005 < optimum.distance() < np.inf:
            hessian = optimum.hessian
        else:
            break
    return optimum


def descend(objective: Objective, state: State, hessian: np.ndarray | None = None) -> State:
    """Trust-region steps on the objective's own curvature guess, corrected by recent gradients."""
    longest = np.array([kind._longest_step for kind in objective.kinds])
    scale = objective.scale
    radius = 1.0
    secants: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for _ in range(MOST_STEPS):
        gradient = state.gradient * scale
        curvature = _convex(
            (state.curvature if hessian is None else hessian) * np.outer(scale, scale)
        )
        for origin, move, change in secants[-2 * len(scale) :]:
            if np.abs((origin - state.working) / scale).max() < 0.7:
                pushed = curvature @ move
                curvature += np.outer(change, change) / (change @ move)
                curvature -= np.outer(pushed, pushed) / (pushed @ move)
                curvature = _convex(curvature)  # a huge change in gradient leaves it singular
        room = (objective.lower - state.working) / scale, (objective.upper - state.working) / scale
        reach = np.minimum(radius, longest)
        step = _box_step(
            gradient, curvature, np.maximum(room[0], -reach), np.minimum(room[1], reach)
        )
        expected = -(gradient @ step + step @ curvature @ step / 2)
        if expected < CLOSE_ENOUGH or radius < LEAST_RADIUS:
            break
        length = np.abs(step).max()
        working = np.clip(state.working + step * scale, objective.lower, objective.upper)
        trial = objective.near(working, state, float(np.clip(1e-5 * expected, 1e-8, 1e-3)))
        if trial is None:
            radius = length / 4
            continue
        change = (trial.gradient - state.gradient) * scale
        fall = state.value - trial.value
        if change @ step > 1e-8 * np.linalg.norm(change) * length and fall > -10 * expected:
            secants.append((state.working, step, change))
        if fall < expected / 4:
            radius = length / 2 if fall > 0 else length / 4
        elif fall > expected * 0.6:
            radius = max(radius, 2 * length)
        if fall > 0:
            state = trial
    return state


def _convex(matrix: np.ndarray) -> np.ndarray:
    """A positive definite matrix like this one, found on the scale of its diagonal."""
    size = np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-10))
    roots, axes = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(size, size))
    return (axes * np.maximum(np.abs(roots), 1e-9)) @ axes.T * np.outer(size, size)


def _box_step(
    gradient: np.ndarray, curvature: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Minimise a convex quadratic over a box around zero, by an active set."""
    step = np.zeros(len(gradient))
    held = np.zeros(len(gradient), bool)
    for _ in range(10 * len(gradient)):
        move = np.zeros(len(gradient))
        slope = gradient + curvature @ step
        move[~held] = -np.linalg.solve(curvature[np.ix_(~held, ~held)], slope[~held])
        wall = np.where(move < 0, lower, upper)
        share = np.divide(wall - step, move, out=np.full(len(move), np.inf), where=move != 0)
        first = np.argmin(share)
        step += min(share[first], 1.0) * move
        if share[first] < 1:
            step[first], held[first] = wall[first], True
            continue
        slope = gradient + curvature @ step
        inward = held * np.where(step == lower, -slope, slope)
        if inward.max() <= 0:
            break
        held[np.argmax(inward)] = False
    return step


def _examine(objective: Objective, state: State) -> tuple[Optimum, State]:
    """The Hessian by differences of the exact gradient, and the lowest state seen on the way."""
    count = len(state.working)
    if count:
        state = _polished(objective, state)
    at_limit = (state.working <= objective.lower + 1e-9) | (state.working >= objective.upper - 1e-9)

    def differences(sign: float) -> np.ndarray:
        hessian = np.zeros((count, count))
        for k in np.flatnonzero(~at_limit):
            working = state.working.copy()
            working[k] += sign * 1e-4 * objective.scale[k]
            trial = objective.near(working, state, 1e-7, guide=False)
            change = np.nan if trial is None else trial.gradient - state.gradient
            hessian[k] = change / (working[k] - state.working[k])
        return (hessian + hessian.T) / 2

    hessian = differences(1.0)
    flat, lowest = np.zeros(count, bool), state
    weak = np.diag(hessian) * objective.scale**2 < WEAK_CURVATURE
    for k in np.flatnonzero(weak):
        bounded, best = _probe(objective, state, int(k))
        flat[k] = not bounded and not at_limit[k]
        lowest = min(lowest, best, key=lambda state: state.value)
    optimum = Optimum(state, hessian, at_limit, flat)
    if optimum.weakest_curvature() < 1e-3:  # within the error of a one-sided difference
        optimum = Optimum(state, (hessian + differences(-1.0)) / 2, at_limit, flat)
    return optimum, lowest


def _polished(objective: Objective, state: State) -> State:
    """The state with its mode exact enough for differences."""
    if state.tolerance <= 1e-8:
        return state
    return objective.near(state.working, state) or state


def _probe(objective: Objective, state: State, k: int) -> tuple[bool, State]:
    """Walk one parameter both ways until -log L clearly rises.

    As a variance nears zero the objective levels off, so a vanishing gradient there proves
    nothing. Returns whether it rose on both sides, and the lowest state seen.
    """
    bounded, lowest = True, state
    for limit in (objective.lower[k], objective.upper[k]):
        latest, rose = state, False
        for distance in objective.scale[k] * 2.0 ** np.arange(1, 15):
            if latest.working[k] == limit or rose:
                break
            working = state.working.copy()
            working[k] += np.clip(limit - working[k], -distance, distance)
            trial = objective.near(working, latest, 1e-6)
            if trial is None:
                break
            latest, rose = trial, trial.value > state.value + CLEAR_RISE
            lowest = min(lowest, trial, key=lambda state: state.value)
        bounded &= rose
    return bounded, lowest
