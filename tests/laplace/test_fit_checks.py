import numpy as np
import pytest
from jax.scipy.stats import norm

from lib import laplace as lp
from lib.errors import FitError
from lib.laplace import optimise

GROUP = np.repeat(np.arange(10), 4)
NOISE = np.random.default_rng(8).normal(size=40)
LEVEL = NOISE - (np.bincount(GROUP, NOISE) / 4)[GROUP]  # every group has the same mean
UNEVEN = NOISE + GROUP


def normal(eta, parameters, data):
    return norm.logpdf(data["y"], eta, parameters["noise"])


def one_way(y, columns=("mean",), **parameters):
    design = {"beta": np.ones((40, len(columns))), "group": GROUP}
    return lp.Model(
        parameters={"sd": lp.Positive(1.0), "noise": lp.Positive(1.0)} | parameters,
        effects={"beta": lp.Coefficients(columns), "group": lp.iid(10, sd="sd")},
        terms=[lp.Term(normal, design=design, data={"y": y})],
    )


def trouble(fit):
    checks = fit.checks().query("status != 'ok'")
    assert checks["remedy"].all()
    return " | ".join(checks["status"] + ": " + checks["detail"])


def test_a_sound_fit_passes_every_check():
    assert trouble(one_way(UNEVEN).fit()) == ""


def test_a_variance_of_zero_is_a_result_with_a_warning():
    fit = one_way(LEVEL).fit()
    assert fit.converged
    assert trouble(fit) == "warning: sd is zero"
    assert fit.estimates["noise"] == pytest.approx(LEVEL.std(), rel=1e-3)
    assert fit.summary()["se"].isna().tolist() == [True, False, False]
    lower, upper = fit.profile("sd")
    assert lower < 1e-3 < 0.1 < upper < 1


def test_a_start_on_the_plateau_near_zero_does_not_stay_there():
    model = one_way(UNEVEN)
    found = model.fit(start={"sd": 1e-4})
    assert found.estimates["sd"] == pytest.approx(model.fit().estimates["sd"], rel=1e-2)


def test_a_limit_of_ones_own_is_kept_and_reported():
    fit = one_way(UNEVEN, sd=lp.Positive(0.5, upper=1.0)).fit()
    assert trouble(fit) == "warning: sd is at its upper limit, 1"


def test_a_parameter_that_changes_nothing_is_named():
    fit = one_way(UNEVEN, idle=lp.Positive(1.0)).fit()
    assert trouble(fit) == "warning: the data do not bound idle"


def test_parameters_that_the_data_cannot_tell_apart_fail_by_name():
    with pytest.raises(FitError, match="no single peak in first, second"):
        one_way(UNEVEN, ["first", "second"]).fit()


def test_data_that_the_model_fits_exactly_fail():
    with pytest.raises(FitError):
        one_way(GROUP * 1.0).fit()


def test_a_search_cut_short_never_looks_converged(monkeypatch):
    monkeypatch.setattr(optimise, "MOST_STEPS", 0)
    model = one_way(UNEVEN)
    with pytest.raises(FitError, match="did not converge"):
        model.fit()
    fit = model.fit(strict=False)
    assert not fit.converged
    assert "DID NOT CONVERGE" in repr(fit)
    assert fit.summary()[["se", "lower", "upper"]].isna().all(axis=None)
    assert np.isnan(fit.predict({"group": np.arange(10)}).se).all()
    with pytest.raises(FitError):
        fit.draw(np.random.default_rng(0))


def test_missing_data_stop_the_fit_with_a_reason():
    with pytest.raises(FitError, match="cannot start"):
        one_way(np.append(UNEVEN[1:], np.nan)).fit(strict=False)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: one_way(UNEVEN).fit(fixed={"sigma": 1}), "fixed names 'sigma'"),
        (lambda: one_way(UNEVEN).fit(start={"sd": -1}), "cannot be -1"),
        (lambda: one_way(UNEVEN[:5]).fit(), "'y' must have 40 rows"),
        (lambda: one_way(UNEVEN, ["sd"]), "two parameters or coefficients are named 'sd'"),
    ],
)
def test_a_mistake_in_a_model_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
