"""What a solve gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ._arrays import Floats


def _shaped(runs: Sequence[tuple[str, list[int], Floats]]) -> dict[str, Any]:
    return {name: values.reshape(shape, order="F") if shape else float(values[0]) for name, shape, values in runs}


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """A feasible point. `solution["w"]` is a variable: an array of its shape, or a float."""

    __module__ = "spo"

    variables: dict[str, Any]
    """Every variable, by name. Zeros are exactly 0."""
    multipliers: dict[str, Any]
    """Those of every smooth constraint, by name."""
    nonzeros: dict[str, float]
    """All that is counted and is not zero, by names such as `w[3]` or `diff(x)[7]`."""
    objective: float
    """The whole objective, counts included."""
    smooth_objective: float
    """The objective without its counts."""
    status: str
    """Why the solve stopped, such as "Stationary", "Optimal" or "TimeLimit"."""
    iterations: int
    """Moves of the search, Newton steps, or nodes of branch and bound."""
    lower_bound: float | None
    """For a minimisation, a proved bound."""
    upper_bound: float | None
    """For a maximisation, a proved bound."""
    gap: float | None
    """The distance to the bound, as a share of the objective."""
    warnings: list[str]
    """What else you should know."""
    _text: str = field(default="")

    @classmethod
    def _from_native(cls, found: dict[str, Any]) -> "Solution":
        found.update(
            {key: _shaped(found[key]) for key in ("variables", "multipliers")}, nonzeros=dict(found["nonzeros"])
        )
        return cls(**found)

    def __getitem__(self, name: str) -> Any:
        if name not in self.variables:
            raise KeyError(f"the model has no variable {name!r}; it has {', '.join(self.variables)}")
        return self.variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.variables)

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class Path:
    """Solutions along prices or limits. It is a sequence of them, in the order that was asked for."""

    __module__ = "spo"

    knob: Literal["price", "limit"]
    """What the settings are."""
    settings: list[float]
    """One for each solution."""
    solutions: list[Solution]
    """One for each setting that has a feasible point."""
    infeasible: list[float]
    """The settings for which none was found."""
    _text: str = field(default="")

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, position: int) -> Solution:
        return self.solutions[position]

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __repr__(self) -> str:
        return self._text
