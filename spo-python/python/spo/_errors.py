"""The exceptions."""

import numpy as np
from numpy.typing import NDArray


class ModelError(ValueError):
    """A mistake in a model's text or in its data."""

    __module__ = "spo"


class InfeasibleError(RuntimeError):
    """No feasible point was found. `proved` says whether there is none, and `point` is the last one tried, flat."""

    __module__ = "spo"

    def __init__(self, message: str, point: NDArray[np.float64] | None = None, proved: bool = False) -> None:
        super().__init__(message)
        self.point, self.proved = point, proved


class UnboundedError(RuntimeError):
    """The objective improves without end. `point` is feasible, and `ray` is the direction if one was found, both flat."""

    __module__ = "spo"

    def __init__(
        self, message: str, point: NDArray[np.float64] | None = None, ray: NDArray[np.float64] | None = None
    ) -> None:
        super().__init__(message)
        self.point, self.ray = point, ray
