"""Sparse optimisation: minimise a function while few things are nonzero, under any constraints."""

from typing import TYPE_CHECKING

from . import _native
from ._errors import InfeasibleError, ModelError, UnboundedError
from ._model import Model
from ._results import Path, Solution
from ._settings import NewtonSettings, Progress, Settings
from ._settings import whole as _whole

if TYPE_CHECKING:
    from ._estimators import BestSubsetClassifier, BestSubsetRegressor

__version__: str = _native.VERSION
__all__ = [
    "BestSubsetClassifier",
    "BestSubsetRegressor",
    "InfeasibleError",
    "Model",
    "ModelError",
    "NewtonSettings",
    "Path",
    "Progress",
    "Settings",
    "Solution",
    "UnboundedError",
    "set_memory_limit",
]


def set_memory_limit(size: int) -> None:
    """Sets, for the whole process, how many bytes a model or a solve may need beyond its data. It is 4 GB at first."""
    _native.set_memory_limit(_whole("size", size))


def __getattr__(name: str) -> type:
    # scikit-learn takes a second to import, and a model from text does not need it.
    if name in ("BestSubsetClassifier", "BestSubsetRegressor"):
        from . import _estimators

        estimator: type = getattr(_estimators, name)
        return estimator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
