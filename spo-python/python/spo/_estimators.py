"""Best subset regression and classification, by scikit-learn's conventions. The fit is that of `spo select`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import check_array, check_random_state
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arrays import Floats, floats, native
from ._settings import MOST_THREADS, native_settings, one_of, size, whole

Effort = Literal["fast", "balanced", "thorough"]

_SHARED_DOC = """
    Parameters
    ----------
    k : int or None
        The most columns to use. A group is one, and forced ones count. With None, cross-validation chooses.
    {own}
    alpha : float
        The weight of the squared coefficients of the standardised columns, beside the sum of the losses.
    column_groups : sequence or None
        A label for each column. Columns with the same label enter together.
    force : sequence or None
        Columns that are always in, with their groups: positions, names, or a mask.
    fit_intercept : bool
        Whether to fit a constant term. It is never counted.
    cv : int, splitter or iterable of (train, test)
        A number gives shuffled folds, which spread the classes evenly, or keep the `groups` of `fit` together.
    max_k : int or None
        The largest size that cross-validation tries. With None it tries 20, and more while that pays.
    rule : "min", "half_se" or "one_se"
        The size with the least held-out loss, or the smallest within half a standard error of it, or within one.
        "min" often lets in a column that has no effect, and "one_se" often leaves out a weak one.
    method : "search" or "branch_and_bound"
        The second proves that no subset of the size fits better, and may take very long.
    effort : "fast", "balanced" or "thorough"
        How long the search looks for the final fit. The folds are always fast.
    time_limit : float or None
        Seconds after which the best fit so far is kept.
    random_state : int, RandomState or None
        The seed of the folds and of the search.
    n_jobs : int or None
        The number of threads. None and -1 use all. The fit is the same for any number.

    Attributes
    ----------
    coef_, intercept_ : as for scikit-learn's linear models, in the units of `X`
    support_ : a mask of the chosen columns
    k_ : the size that was given or chosen
    loss_ : the mean loss of a training row
    status_ : the solver's, such as "Stationary", or "Optimal" after a proof
    cv_results_ : with `k=None`, a dictionary of the arrays `k`, `mean_loss` and `standard_error`
    n_features_in_, feature_names_in_ : as for any estimator
"""


def _weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    given = np.full(rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights: Floats = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (rows,):
        raise ValueError(f"`sample_weight` has the shape {weights.shape}, but there are {rows} rows")
    return weights


def _is_plain(X: Any, y: Any, least_rows: int) -> bool:
    """Whether scikit-learn's checks would pass both as they are. Those take longer than a small fit does."""
    if not (type(X) is type(y) is np.ndarray and X.dtype == np.float64 and y.dtype.kind in "biuf"):
        return False
    has_shapes = X.ndim == 2 and y.shape == X.shape[:1] and len(y) >= least_rows and X.size > 0
    with np.errstate(all="ignore"):
        return has_shapes and bool(np.isfinite(X.sum() + y.sum()))


def _numbered(labels: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels]


class _BestSubset(BaseEstimator):
    """What both estimators share."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _read(self, X: Any, y: Any, **options: bool) -> Any:
        least = 2 if self.k is None else 1
        if _is_plain(X, y, least):
            return validate_data(self, X, y, skip_check_array=True)
        return validate_data(self, X, y, accept_sparse="csc", dtype=np.float64, ensure_min_samples=least, **options)

    def _position(self, column: Any) -> int:
        if not isinstance(column, str):
            return whole("force", column, most=self.n_features_in_ - 1)
        names = list(getattr(self, "feature_names_in_", []))
        if column not in names:
            raise ValueError(f"`force` names the column {column!r}, which `X` does not have")
        return names.index(column)

    def _forced(self) -> list[int]:
        given: Any = [] if self.force is None else self.force
        force = [given] if isinstance(given, str | Integral) else list(given)
        if len(force) == self.n_features_in_ and all(isinstance(entry, bool | np.bool_) for entry in force):
            return [column for column, is_forced in enumerate(force) if is_forced]
        return [self._position(column) for column in force]

    def _group_of(self) -> list[int] | None:
        """The number of each column's group."""
        if self.column_groups is None:
            return None
        group_of = _numbered(self.column_groups)
        if len(group_of) != self.n_features_in_:
            raise ValueError(f"`column_groups` has {len(group_of)} labels for {self.n_features_in_} columns")
        return group_of

    def _folds(self, X: Any, y: Any, groups: Any) -> dict[str, Any]:
        folds: dict[str, Any] = {"folds": None, "row_groups": None, "splits": None}
        if self.k is not None:
            return folds
        if self.cv is not None and not isinstance(self.cv, Integral):
            splits, rows = check_cv(self.cv, y, classifier=is_classifier(self)).split(X, y, groups), len(y)
            every = np.arange(rows, dtype=np.uintp)
            return folds | {"splits": [(every[train], every[test]) for train, test in splits]}
        labels = None if groups is None else np.array(_numbered(np.asarray(groups).tolist()), np.uintp)
        most = len(y) if labels is None else len(np.unique(labels))
        return folds | {"folds": min(whole("cv", 5 if self.cv is None else self.cv, 2), most), "row_groups": labels}

    def _settings(self) -> dict[str, Any]:
        state, jobs = self.random_state, -1 if self.n_jobs is None else self.n_jobs
        jobs = whole("n_jobs", jobs, -MOST_THREADS, MOST_THREADS)
        return native_settings(
            {
                "method": one_of("method", self.method, "search", "branch_and_bound"),
                "effort": self.effort,
                "time_limit": self.time_limit,
                "seed": state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1),
                "threads": None if jobs == -1 else jobs if jobs >= 0 else max((os.cpu_count() or 1) + 1 + jobs, 1),
            }
        )

    def _fit(self, X: Any, y: Any, weights: Floats | None, groups: Any, **loss: Any) -> tuple[Floats, Floats]:
        """Sets what both estimators have, and gives the coefficients and the intercept of each score."""
        settings, group_of, forced = self._settings(), self._group_of(), self._forced()
        members: dict[int, list[int]] = {}
        for column, group in enumerate(group_of or []):
            members.setdefault(group, []).append(column)
        request = {
            "features": native("X", X),
            "response": floats("y", loss.pop("response")),
            "weights": weights,
            "ridge": size("alpha", self.alpha),
            "has_intercept": bool(self.fit_intercept),
            "groups": list(members.values()) if members else None,
            "forced": [group_of[column] for column in forced] if group_of else forced,
            "k": None if self.k is None else whole("k", self.k),
            "max_k": None if self.max_k is None else whole("max_k", self.max_k),
            "rule": one_of("rule", self.rule, "min", "half_se", "one_se"),
            "seed": settings["seed"],
        }
        found = _native.fit_subset(request | self._folds(X, y, groups) | loss, settings)
        self.support_: NDArray[np.bool_] = np.zeros(self.n_features_in_, bool)
        self.support_[[column for group in found["chosen"] for column in members.get(group, [group])]] = True
        self.k_: int = found["size"]
        self.loss_: float = found["loss"]
        self.status_: str = found["status"]
        self._report(found)
        coefficients = np.zeros((len(found["intercept"]), self.n_features_in_))
        for column, values in found["terms"]:
            coefficients[:, column] = values
        return coefficients, np.array(found["intercept"])

    def _report(self, found: dict[str, Any]) -> None:
        self.__dict__.pop("cv_results_", None)
        if found["validation"]:
            smallest, mean, error = found["validation"]
            sizes = smallest + np.arange(len(mean))
            self.cv_results_ = {"k": sizes, "mean_loss": np.array(mean), "standard_error": np.array(error)}
        for applies, message in (
            (
                found["diverges"],
                "the coefficients diverge, as they do for separable classes; `alpha` keeps them finite",
            ),
            (found["is_at_edge"], "the best size is the largest one tried, so a larger `max_k` may be better"),
            (found["status"] == "TimeLimit", "the time limit passed, and this is the best fit so far"),
        ):
            if applies:
                warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _scores(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        scores: Floats = X @ self.coef_.T + self.intercept_
        return scores


class BestSubsetRegressor(RegressorMixin, _BestSubset):
    __doc__ = "The linear model on the few columns that predict a number best.\n" + _SHARED_DOC.format(
        own="""loss : "squares", "poisson" or "quantile"
        The Poisson loss takes counts, and its coefficients are of the logarithm of their mean.
    quantile : float
        The one to predict under the quantile loss."""
    )
    __module__ = "spo"

    def __init__(
        self,
        k: int | None = None,
        *,
        loss: Literal["squares", "poisson", "quantile"] = "squares",
        quantile: float = 0.5,
        alpha: float = 0.0,
        column_groups: Sequence[Hashable] | None = None,
        force: Sequence[int | str] | None = None,
        fit_intercept: bool = True,
        cv: Any = 5,
        max_k: int | None = None,
        rule: Literal["min", "half_se", "one_se"] = "half_se",
        method: Literal["search", "branch_and_bound"] = "search",
        effort: Effort = "balanced",
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.k, self.loss, self.quantile, self.alpha = k, loss, quantile, alpha
        self.column_groups, self.force, self.fit_intercept = column_groups, force, fit_intercept
        self.cv, self.max_k, self.rule, self.method, self.effort = cv, max_k, rule, method, effort
        self.time_limit, self.random_state, self.n_jobs = time_limit, random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> BestSubsetRegressor:
        """Chooses the columns and fits them. `groups` labels the rows that cross-validation keeps together."""
        X, y = self._read(X, y, y_numeric=True)
        loss = {"loss": one_of("loss", self.loss, "squares", "poisson", "quantile"), "classes": 0, "response": y}
        weights, quantile = _weights(sample_weight, X.shape[0]), size("quantile", self.quantile)
        coefficients, intercept = self._fit(X, y, weights, groups, quantile=quantile, **loss)
        self.coef_: Floats = coefficients[0]
        self.intercept_: float = float(intercept[0])
        return self

    def predict(self, X: Any) -> Floats:
        """The mean or the quantile of each row's response."""
        scores = self._scores(X)
        return np.exp(scores) if self.loss == "poisson" else scores


class BestSubsetClassifier(ClassifierMixin, _BestSubset):
    __doc__ = "Logistic regression on the few columns that tell two or more classes apart best.\n" + _SHARED_DOC.format(
        own="""class_weight : dict, "balanced" or None
        A factor on the weight of each class's rows."""
    )
    __module__ = "spo"

    def __init__(
        self,
        k: int | None = None,
        *,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        alpha: float = 0.0,
        column_groups: Sequence[Hashable] | None = None,
        force: Sequence[int | str] | None = None,
        fit_intercept: bool = True,
        cv: Any = 5,
        max_k: int | None = None,
        rule: Literal["min", "half_se", "one_se"] = "half_se",
        method: Literal["search", "branch_and_bound"] = "search",
        effort: Effort = "balanced",
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.k, self.class_weight, self.alpha = k, class_weight, alpha
        self.column_groups, self.force, self.fit_intercept = column_groups, force, fit_intercept
        self.cv, self.max_k, self.rule, self.method, self.effort = cv, max_k, rule, method, effort
        self.time_limit, self.random_state, self.n_jobs = time_limit, random_state, n_jobs

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> BestSubsetClassifier:
        """Chooses the columns and fits them. `groups` labels the rows that cross-validation keeps together."""
        X, y = self._read(X, y)
        if y.dtype.kind not in "biu":
            check_classification_targets(y)
        classes, response = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"`y` has one class, {classes[0]!r}, and it takes at least two")
        weights = _weights(sample_weight, X.shape[0])
        if self.class_weight is not None:
            factors = compute_class_weight(self.class_weight, classes=classes, y=y)[response]
            weights = factors if weights is None else factors * weights
        loss = {"loss": "classes", "classes": len(classes), "quantile": 0.5, "response": response}
        self.coef_, self.intercept_ = self._fit(X, y, weights, groups, **loss)
        self.classes_: NDArray[Any] = classes
        return self

    def decision_function(self, X: Any) -> Floats:
        """For two classes, the log odds of the second. For more, a score for each."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of each class's probability."""
        scores = self.decision_function(X)
        logarithms: Floats = log_softmax(np.c_[np.zeros(len(scores)), scores] if scores.ndim == 1 else scores, axis=1)
        return logarithms

    def predict_proba(self, X: Any) -> Floats:
        """Each class's probability, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class."""
        scores = self.decision_function(X)
        likeliest: NDArray[Any] = self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]
        return likeliest
