"""Models from text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from . import _native
from ._arrays import Native, native
from ._results import Path, Solution
from ._settings import Settings, native_settings, size, whole

if TYPE_CHECKING:
    from typing_extensions import Unpack

# One more than a path may have, so that an endless grid is refused.
_MOST_READ = 100_001


def _arrays(data: Mapping[str, Any] | None) -> list[tuple[str, Native]]:
    if data is not None and not hasattr(data, "items"):
        raise TypeError(f"the data must be a dictionary of params by name, not {type(data).__name__}")
    return [] if data is None else [(str(name), native(name, value)) for name, value in data.items()]


class Model:
    """A model in spo's language, checked and differentiated. It takes its data at each solve.

    `origin`, such as the name of a file, stands before the line and the column of a mistake, which raises `ModelError`.
    """

    __module__ = "spo"

    def __init__(self, text: str, origin: str = "model") -> None:
        self._source = text, origin
        self._native = _native.Model(text, origin)

    @property
    def params(self) -> dict[str, str]:
        """The declaration of each param, such as `a[m, n]`, by its name."""
        return dict(self._native.params())

    def solve(self, data: Mapping[str, Any] | None = None, **settings: Unpack[Settings]) -> Solution:
        """Finds a feasible point with a low objective.

        `data` has a value for each param: anything that NumPy takes, a pandas object or a SciPy sparse matrix.
        Raises `ModelError` if it does not fit the model, and `InfeasibleError` or `UnboundedError` if there is no answer.
        """
        return Solution._from_native(self._native.solve(_arrays(data), None, native_settings(settings))[0])

    def ranked(self, data: Mapping[str, Any] | None, count: int, **settings: Unpack[Settings]) -> list[Solution]:
        """The `count` best distinct supports, the best first. Branch and bound proves the list."""
        found = self._native.solve(_arrays(data), whole("count", count), native_settings(settings))
        return [Solution._from_native(one) for one in found]

    def path(
        self,
        data: Mapping[str, Any] | None = None,
        *,
        limits: Iterable[int] | None = None,
        prices: Iterable[float] | int | None = None,
        **settings: Unpack[Settings],
    ) -> Path:
        """Solves for each of the `limits`, or of the `prices`, in place of the model's own.

        A whole number for `prices` has so many chosen. With neither, a model with one limit gets every limit up to its
        own, and any other 30 prices.
        """
        if limits is not None and prices is not None:
            raise ValueError("give `limits` or `prices`, not both")
        grid = (
            None if limits is None else [whole("limits", limit) for limit in islice(limits, _MOST_READ)],
            [size("prices", price) for price in islice(prices, _MOST_READ)] if isinstance(prices, Iterable) else None,
            None if prices is None or isinstance(prices, Iterable) else whole("prices", prices),
        )
        found = self._native.path(_arrays(data), grid, native_settings(settings))
        solutions = [Solution._from_native(one) for one in found["solutions"]]
        return Path(found["knob"], found["settings"], solutions, found["infeasible"], found["text"])

    def __str__(self) -> str:
        return str(self._native)

    def __repr__(self) -> str:
        return f"spo.Model({str(self)!r})"

    def __reduce__(self) -> tuple[type[Model], tuple[str, str]]:
        return type(self), self._source
