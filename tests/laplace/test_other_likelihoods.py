import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from jax.scipy import stats as densities
from scipy import integrate, stats

from lib import laplace as lp


def poisson(eta, parameters, data):
    return densities.poisson.logpmf(data["y"], jnp.exp(eta))


def student(eta, parameters, data):
    return densities.t.logpdf(data["y"], 3, eta, parameters["scale"])


def power_variance(eta, parameters, data):
    return densities.norm.logpdf(data["y"], jnp.exp(eta), parameters["scale"] * jnp.exp(0.7 * eta))


def moments(eta, parameters, row):
    mean = row["effort"] * jnp.exp(eta)
    return jnp.array([mean, (parameters["scale"] * mean) ** 2])


def lognormal_total(sums, parameters, data):
    variance = jnp.log1p(sums[1] / sums[0] ** 2)
    centre = jnp.log(sums[0]) - variance / 2
    return densities.norm.logpdf(jnp.log(data["y"]), centre, jnp.sqrt(variance))


def counts_model(counts):
    design = {"beta": np.ones((len(counts), 1)), "haul": np.arange(len(counts))}
    return lp.Model(
        parameters={"sd": lp.Positive(1.0)},
        effects={"beta": lp.Coefficients(["mu"]), "haul": lp.iid(len(counts), sd="sd")},
        terms=[lp.Term(poisson, design=design, data={"y": np.asarray(counts, float)})],
    )


def test_a_poisson_model_is_close_to_quadrature():
    counts, mu, sd = [12, 30, 7, 55, 21, 18], 3.0, 0.7

    def joint(u, count):
        return stats.poisson.pmf(count, np.exp(mu + u)) * stats.norm.pdf(u, scale=sd)

    exact = -sum(np.log(integrate.quad(joint, -4, 4, args=(count,))[0]) for count in counts)
    found = counts_model(counts).evaluate({"mu": mu, "sd": sd}).neg_log_lik
    assert found == pytest.approx(exact, abs=0.02)


def test_without_random_effects_the_fit_is_a_glm():
    rng = np.random.default_rng(6)
    design = sm.add_constant(rng.normal(size=(80, 2)))
    y = rng.poisson(np.exp(design @ [2, 0.5, -0.3])).astype(float)
    term = lp.Term(poisson, design={"beta": design}, data={"y": y})
    ours = lp.Model(parameters={}, effects={"beta": lp.Coefficients("abc")}, terms=[term]).fit()
    theirs = sm.GLM(y, design, family=sm.families.Poisson()).fit()
    assert ours.neg_log_lik == pytest.approx(-theirs.llf, abs=1e-5)
    np.testing.assert_allclose(ours.summary()["estimate"], theirs.params, atol=1e-4)
    np.testing.assert_allclose(ours.summary()["se"], theirs.bse, rtol=1e-3)


def spatial_model(kinds):
    """A field and a covariate, seen through any mix of likelihoods."""
    rng = np.random.default_rng(7)
    points = rng.uniform(0, 2, (120, 2))
    mesh = lp.Mesh.around(points, spacing=0.5, margin=0.6)
    covariates = sm.add_constant(rng.normal(size=120))
    design = {"beta": covariates, "field": mesh.project(points)}
    eta = covariates @ [1, 0.5] + np.sin(2 * points[:, 0])
    group, effort = rng.permutation(120) % 20, rng.uniform(0.5, 2, 120)
    catches = effort * np.exp(eta + rng.normal(0, 0.5, 120))
    terms = {
        "poisson": lp.Term(poisson, design=design, data={"y": 1.0 * rng.poisson(np.exp(eta))}),
        "student": lp.Term(student, design=design, data={"y": eta + 0.4 * rng.standard_t(2, 120)}),
        "power": lp.Term(power_variance, design=design, data={"y": catches / effort}),
        "grouped": lp.GroupedTerm(
            lognormal_total,
            moments,
            group=group,
            design=design,
            data={"y": np.bincount(group, catches)},
            row_data={"effort": effort},
        ),
    }
    model = lp.Model(
        parameters={name: lp.Positive(1.0) for name in ("sd", "range", "scale")},
        effects={
            "beta": lp.Coefficients(["mu", "slope"]),
            "field": lp.matern(mesh, sd="sd", range="range"),
        },
        terms=[terms[kind] for kind in kinds],
    )
    return model, lp.matern(mesh, sd="sd", range="range"), terms


AT = {"sd": 0.8, "range": 1.3, "scale": 0.5, "mu": 0.8, "slope": 0.4}


@pytest.mark.parametrize(
    ("kinds", "reml"),
    [
        (["poisson"], False),
        (["student"], False),
        (["power"], False),
        (["grouped"], False),
        (["grouped", "poisson"], True),
    ],
)
def test_the_gradient_equals_finite_differences(kinds, reml):
    model = spatial_model(kinds)[0]
    for name, slope in model.evaluate(AT, reml=reml).gradient.items():
        up, down = (model.evaluate(AT | {name: AT[name] + h}, reml=reml) for h in (1e-5, -1e-5))
        assert slope == pytest.approx((up.neg_log_lik - down.neg_log_lik) / 2e-5, abs=1e-4)


def test_a_grouped_term_equals_the_laplace_formula_on_dense_matrices():
    model, prior, terms = spatial_model(["grouped"])
    term, precision = terms["grouped"], prior.precision(AT).toarray()

    def joint(u):
        eta = term.design["beta"] @ [AT["mu"], AT["slope"]] + term.design["field"] @ u
        mean = term.row_data["effort"] * np.exp(eta)
        total, spread = (np.bincount(term.group, x) for x in (mean, (AT["scale"] * mean) ** 2))
        s = np.sqrt(np.log1p(spread / total**2))
        z = (np.log(term.data["y"] / total) + s**2 / 2) / s
        return u @ precision @ u / 2 + np.sum(z**2 / 2 + np.log(s * np.sqrt(2 * np.pi)))

    found = model.evaluate(AT)
    mode = found.effects["field"]
    hessian = sm.tools.numdiff.approx_hess3(mode, joint, 1e-3)
    ratio = np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(precision)[1]
    assert np.abs(sm.tools.numdiff.approx_fprime(mode, joint, centered=True)).max() < 1e-5
    assert found.neg_log_lik == pytest.approx(joint(mode) + ratio / 2, abs=1e-3)


def test_a_likelihood_that_is_not_concave_is_fitted_from_far_away():
    model = spatial_model(["student"])[0]
    near, far = model.fit(start=AT), model.fit(start={"mu": -8.0, "scale": 0.2, "sd": 3.0})
    assert far.neg_log_lik == pytest.approx(near.neg_log_lik, abs=1e-4)
