import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from spo import BestSubsetClassifier, BestSubsetRegressor

RNG = np.random.default_rng(2)
X = RNG.normal(size=(240, 8)) * (RNG.random((240, 8)) < 0.7)
SCORE = X[:, [1, 4]] @ [1.0, -0.8]
Y = 3 + SCORE + 0.3 * RNG.normal(size=240)
WEIGHTS = RNG.integers(0, 4, 240).astype(float)
NOISY = SCORE + 0.6 * RNG.logistic(size=240)
EXACT = {"tol": 1e-11, "max_iter": 10_000}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [BestSubsetRegressor, BestSubsetClassifier])
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator())
    # The one check that skips itself is for GPU array libraries, which a variable of the environment asks for.
    assert len(results) > 50
    assert {result["check_name"] for result in results if result["status"] != "passed"} <= {"check_array_api_input"}


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("ours", "theirs", "y"),
    [
        (BestSubsetRegressor(), LinearRegression(), Y - 3),
        (BestSubsetRegressor(loss="poisson"), PoissonRegressor(alpha=0, **EXACT), RNG.poisson(np.exp(SCORE))),
        (BestSubsetRegressor(loss="quantile", quantile=0.31), QuantileRegressor(quantile=0.31, alpha=0), Y - 3),
        (BestSubsetClassifier(), LogisticRegression(C=1e12, **EXACT), np.where(NOISY > 0, "yes", "no")),
        (BestSubsetClassifier(), LogisticRegression(C=1e12, **EXACT), np.digitize(NOISY, [-0.7, 0.7])),
    ],
)
def test_each_loss_is_scikit_learns_on_the_true_columns(ours, theirs, y, intercept, weights, store):
    ours.set_params(k=2, fit_intercept=intercept).fit(store(X), y, sample_weight=weights)
    theirs.set_params(fit_intercept=intercept).fit(X[:, [1, 4]], y, sample_weight=weights)
    assert list(np.flatnonzero(ours.support_)) == [1, 4] and not ours.coef_[..., ~ours.support_].any()
    assert ours.coef_[..., ours.support_] == pytest.approx(theirs.coef_, abs=1e-5)
    assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-5)
    predict = "predict_proba" if hasattr(ours, "classes_") else "predict"
    assert getattr(ours, predict)(store(X)) == pytest.approx(getattr(theirs, predict)(X[:, [1, 4]]), rel=1e-4, abs=1e-5)


def test_the_ridge_is_on_the_standard_scale_and_the_data_stays():
    scaled = np.asfortranarray(X * 10.0 ** np.arange(8) + 5)
    kept = scaled.copy()
    theirs = make_pipeline(StandardScaler(), Ridge(alpha=30)).fit(X[:, [1, 4]], Y)
    assert BestSubsetRegressor(2, alpha=30).fit(scaled, Y).predict(scaled) == pytest.approx(
        theirs.predict(X[:, [1, 4]])
    )
    assert (scaled == kept).all()


def test_groups_and_forced_columns_against_enumeration():
    frame, labels = pd.DataFrame(X, columns=list("abcdefgh")), np.array(list("pqrprsst"))
    fit = BestSubsetRegressor(3, column_groups=labels, force=["f"], method="branch_and_bound").fit(frame, Y)
    masks = [np.isin(labels, [*pair, "s"]) for pair in itertools.combinations("pqrt", 2)]
    best = max(masks, key=lambda mask: LinearRegression().fit(X[:, mask], Y).score(X[:, mask], Y))
    assert (list(fit.support_), fit.status_, list(fit.feature_names_in_)) == (list(best), "Optimal", list("abcdefgh"))
    classes = BestSubsetClassifier(2, column_groups=labels, force=[7]).fit(X, np.digitize(X[:, 2] + NOISY / 9, [0, 1]))
    assert list(np.flatnonzero(classes.support_)) == [2, 4, 7]


@pytest.mark.parametrize("cv", [4, TimeSeriesSplit(3), GroupKFold(3)])
def test_cross_validation_on_any_splitter(cv):
    groups = np.arange(240) // 10 if isinstance(cv, GroupKFold | int) else None
    fit = BestSubsetRegressor(cv=cv).fit(X, Y, groups=groups)
    assert (fit.k_, list(fit.cv_results_["k"])) == (2, list(range(9)))
    if not isinstance(cv, int):
        theirs = cross_val_score(
            LinearRegression(), X[:, [1, 4]], Y, groups=groups, cv=cv, scoring="neg_mean_squared_error"
        )
        assert fit.cv_results_["mean_loss"][2] == pytest.approx(-theirs.mean())


def test_the_sizes_grow_while_that_pays():
    wide = RNG.normal(size=(400, 70))
    y = wide[:, :30].sum(axis=1) + 0.3 * RNG.normal(size=400)
    assert list(np.flatnonzero(BestSubsetRegressor().fit(wide, y).support_)) == list(range(30))
    with pytest.warns(ConvergenceWarning, match="max_k"):
        BestSubsetRegressor(max_k=1).fit(X, Y)


def test_pipelines_searches_selectors_and_pickles():
    pipeline = make_pipeline(StandardScaler(), BestSubsetRegressor())
    search = GridSearchCV(pipeline, {"bestsubsetregressor__k": [0, 1, 2]}, n_jobs=2).fit(X, Y)
    assert search.best_params_ == {"bestsubsetregressor__k": 2}
    assert (pickle.loads(pickle.dumps(search)).predict(X) == search.predict(X)).all()
    selector = SelectFromModel(BestSubsetClassifier(2), threshold=1e-12).fit(pd.DataFrame(X).add_prefix("c"), NOISY > 0)
    assert list(selector.get_feature_names_out()) == ["c1", "c4"]


def test_separable_classes_are_named():
    with pytest.warns(ConvergenceWarning, match="separable"):
        BestSubsetClassifier(2).fit(X, SCORE > 0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k": -1}, "`k`"),
        ({"k": 1, "force": [0, 1]}, "forced"),
        ({"force": [8]}, "`force`"),
        ({"force": ["z"]}, "'z'"),
        ({"column_groups": [0, 1]}, "2 labels for 8"),
        ({"loss": "huber"}, "`loss`"),
        ({"loss": "quantile", "quantile": 1}, "quantile"),
        ({"loss": "poisson"}, "negative"),
        ({"alpha": -1}, "`alpha`"),
        ({"cv": 1}, "`cv`"),
        ({"effort": "some"}, "effort"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        BestSubsetRegressor(**settings).fit(X, SCORE)


@pytest.mark.parametrize("estimator", [BestSubsetRegressor, BestSubsetClassifier])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_plain_arrays_get_scikit_learns_checks_too(estimator, value, word):
    y = (NOISY > 0).astype(float)
    with pytest.raises(ValueError, match=f"X contains {word}"):
        estimator(2).fit(np.where(np.arange(8) == 3, value, X), y)
    with pytest.raises(ValueError, match=f"y contains {word}"):
        estimator(2).fit(X, np.where(np.arange(240) == 3, value, y))
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        estimator(2).fit(X, y[1:])
    np.testing.assert_allclose(estimator(2).fit(X, y).coef_, estimator(2).fit(X.tolist(), y.tolist()).coef_)


def test_each_rule_takes_the_smallest_size_within_its_margin():
    rng = np.random.default_rng(0)
    sizes = set()
    for _ in range(6):
        wide = rng.normal(size=(120, 15))
        y = wide @ 0.7 ** np.arange(15) + 0.5 * rng.normal(size=120)
        chosen = []
        for settings, margin in ({"rule": "min"}, 0), ({}, 0.5), ({"rule": "one_se"}, 1):
            fit = BestSubsetRegressor(force=[2], **settings).fit(wide, y)
            k, mean, error = (fit.cv_results_[key] for key in ("k", "mean_loss", "standard_error"))
            assert fit.k_ == k[mean <= mean.min() + margin * error[mean.argmin()]].min()
            chosen.append(fit.k_)
        sizes.add(tuple(chosen))
    assert any(least > half for least, half, _ in sizes) and any(half > one for _, half, one in sizes)
