"""On a linear mixed model the Laplace approximation is exact, so everything has a closed form."""

import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from jax.scipy.stats import norm
from scipy import optimize, stats

from lib import laplace as lp

rng = np.random.default_rng(4)
GROUPS = 14
group = np.repeat(np.arange(GROUPS), rng.integers(2, 8, GROUPS))
X = np.column_stack([np.ones(len(group)), rng.uniform(50, 400, len(group))])
Z = np.eye(GROUPS)[group]
y = X @ [1.0, 0.01] + rng.normal(0, 1.2, GROUPS)[group] + rng.normal(0, 0.8, len(group))


def normal(eta, parameters, data):
    return norm.logpdf(data["y"], eta, parameters["noise"])


model = lp.Model(
    parameters={"sd": lp.Positive(1.0), "noise": lp.Positive(1.0)},
    effects={"beta": lp.Coefficients(["mean", "depth"]), "group": lp.iid(GROUPS, sd="sd")},
    terms=[lp.Term(normal, design={"beta": X, "group": group}, data={"y": y})],
)


def marginal(x):
    """-log L of (log sd, log noise, mean, depth), and the groups' conditional mean."""
    variance = np.exp(2 * x[0]) * Z @ Z.T + np.exp(2 * x[1]) * np.eye(len(y))
    value = -stats.multivariate_normal(X @ x[2:], variance).logpdf(y)
    return value, np.exp(2 * x[0]) * Z.T @ np.linalg.solve(variance, y - X @ x[2:])


@pytest.fixture(scope="module")
def fit():
    return model.fit()


def test_the_objective_and_the_mode_are_exact(fit):
    value, mode = marginal(fit.summary()["working"].to_numpy())
    assert fit.neg_log_lik == pytest.approx(value, abs=1e-8)
    np.testing.assert_allclose(fit.effects["group"], mode, atol=1e-8)


@pytest.mark.parametrize("reml", [False, True])
def test_estimates_equal_those_of_statsmodels(reml):
    ours = model.fit(reml=reml)
    theirs = sm.MixedLM(y, X, groups=group).fit(reml=reml)
    found = ours.summary()
    assert ours.neg_log_lik == pytest.approx(-theirs.llf, abs=1e-5)
    assert ours.estimates["sd"] ** 2 == pytest.approx(theirs.cov_re[0, 0], rel=2e-3)
    assert ours.estimates["noise"] ** 2 == pytest.approx(theirs.scale, rel=2e-3)
    np.testing.assert_allclose(found["estimate"][["mean", "depth"]], theirs.fe_params, rtol=1e-3)
    np.testing.assert_allclose(found["se"][["mean", "depth"]], theirs.bse_fe, rtol=1e-2)


def test_the_covariance_is_the_inverse_of_the_exact_hessian(fit):
    summary = fit.summary()
    hessian = sm.tools.numdiff.approx_hess3(
        summary["working"].to_numpy(), lambda x: marginal(x)[0], summary["working_se"].values / 100
    )
    scale = np.outer(summary["working_se"], summary["working_se"])
    np.testing.assert_allclose(fit.covariance / scale, np.linalg.inv(hessian) / scale, atol=1e-3)


def test_errors_of_effects_add_the_uncertainty_of_the_parameters(fit):
    x = fit.summary()["working"].to_numpy()
    given = np.linalg.inv(np.eye(GROUPS) * np.exp(-2 * x[0]) + Z.T @ Z * np.exp(-2 * x[1]))
    slopes = sm.tools.numdiff.approx_fprime(x, lambda x: x[2] + marginal(x)[1], centered=True)
    expected = given + slopes @ fit.covariance.to_numpy() @ slopes.T
    found = fit.predict({"group": np.arange(GROUPS), "beta": np.tile([1, 0], (GROUPS, 1))})
    np.testing.assert_allclose(found.se_given_parameters, np.sqrt(np.diag(given)), rtol=1e-6)
    np.testing.assert_allclose(found.covariance, expected, atol=1e-6)
    np.testing.assert_allclose(found.se, np.sqrt(np.diag(expected)), rtol=1e-5)


@pytest.mark.parametrize("reml", [False, True])
def test_a_derived_quantity_follows_the_delta_method(reml):
    fit = model.fit(reml=reml)
    means = fit.predict({"group": np.arange(GROUPS), "beta": np.tile([1, 0], (GROUPS, 1))})
    total = fit.derived(lambda effects, named: jnp.exp(named["mean"] + effects["group"]).sum())
    slopes = np.exp(means.value)
    assert total.value == pytest.approx(slopes.sum())
    assert total.se == pytest.approx(np.sqrt(slopes @ means.covariance @ slopes))


@pytest.mark.parametrize("parameters", [False, True])
def test_draws_spread_as_the_standard_errors_say(fit, parameters):
    rng = np.random.default_rng(5)
    draws = np.array([fit.draw(rng, parameters=parameters)["group"] for _ in range(4000)])
    found = fit.predict({"group": np.arange(GROUPS)})
    expected = found.se if parameters else found.se_given_parameters
    np.testing.assert_allclose(draws.std(axis=0), expected, rtol=0.05)


def test_a_fixed_parameter_stays_put_and_has_no_error(fit):
    held = model.fit(fixed={"sd": 3.0})
    assert held.estimates["sd"] == 3.0
    assert held.summary()["se"].isna().tolist() == [True, False, False, False]
    assert held.neg_log_lik > fit.neg_log_lik


@pytest.mark.parametrize(("name", "k"), [("sd", 0), ("depth", 3)])
def test_a_profile_interval_ends_where_the_exact_likelihood_has_fallen_enough(fit, name, k):
    best = fit.summary()["working"].to_numpy()
    lower, upper = fit.profile(name)
    assert lower < fit.estimates[name] < upper
    for end in (lower, upper):
        held = np.log(end) if name == "sd" else end
        refit = optimize.minimize(
            lambda x, held=held: marginal(np.insert(x, k, held))[0],
            np.delete(best, k),
            method="Nelder-Mead",
        )
        assert 2 * (refit.fun - fit.neg_log_lik) == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.02)
