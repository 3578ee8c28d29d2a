"""The solver's settings, with the checks that Rust's types make."""

import sys
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypedDict

from ._arrays import floats
from ._results import Solution

MOST_THREADS = 1024


class Progress(NamedTuple):
    """A snapshot of a running solve. `fraction` is the share of the work that is done, and `elapsed` is in seconds."""

    stage: str
    iteration: int
    objective: float | None
    bound: float | None
    fraction: float | None
    elapsed: float


class NewtonSettings(TypedDict, total=False):
    """Those of the three Newton drivers. The defaults are the paper's."""

    complementarity: Literal["fischer_burmeister", "min"]
    zero_threshold: float
    tolerance: float
    step_limit: int
    longest_step: float


class Settings(TypedDict, total=False):
    """The keywords of `Model.solve`, `Model.ranked` and `Model.path`."""

    method: Literal["search", "branch_and_bound", "newton_full", "newton_reduced", "newton_complementary"]
    """How the support is chosen: by the search, unless told."""
    effort: Literal["fast", "balanced", "thorough"]
    """How long the search looks: balanced, unless told."""
    time_limit: float | None
    """Seconds after which the best feasible point so far is returned."""
    seed: int
    """That of the search's random choices."""
    threads: int | None
    """How many to use: all, unless told. The answer is the same for any number."""
    start: Solution | Mapping[str, Any] | None
    """Where some or all variables begin."""
    gap: float | None
    """The relative gap at which branch and bound calls an answer optimal: 1e-4, unless told."""
    assume_convex: bool
    """Lets branch and bound take a model that is convex, where the text does not show it."""
    memory_limit: int | None
    """The most bytes that the solve may need beyond its model."""
    newton: NewtonSettings
    """The settings of the Newton drivers."""
    log: bool
    """Prints a line to standard error whenever the objective or the bound moves."""
    progress_bar: bool
    """Shows a bar on a terminal, after half a second."""
    observer: Callable[[Progress], bool | None] | None
    """Is called on your own thread as the solve goes on. A true result stops it."""


def whole(name: str, value: Any, least: int = 0, most: int = sys.maxsize) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        span = f"from {least}" if most >= sys.maxsize else f"from {least} to {most}"
        raise ValueError(f"`{name}` is {value!r}, but must be a whole number {span}")
    return int(value)


def size(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"`{name}` is {value!r}, but must be a number from 0")
    return float(value)


def one_of(name: str, value: Any, *choices: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` is {value!r}, but must be one of {', '.join(map(repr, choices))}")
    return value


def _known(given: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """A value or None for each key of a typed dictionary."""
    for key in given.keys() - kind.__annotations__.keys():
        raise TypeError(f"there is no setting `{key}`; there are {', '.join(kind.__annotations__)}")
    return {key: given.get(key) for key in kind.__annotations__}


def _check(settings: dict[str, Any], check: Callable[[str, Any], Any], *keys: str) -> None:
    settings.update({key: check(key, settings[key]) for key in keys if settings[key] is not None})


def native_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    settings = _known(given, Settings)
    _check(settings, size, "time_limit", "gap")
    _check(settings, whole, "memory_limit")
    _check(settings, lambda name, value: whole(name, value, most=2**64 - 1), "seed")
    _check(settings, lambda name, value: whole(name, value, 1, MOST_THREADS), "threads")
    newton = _known(settings["newton"] or {}, NewtonSettings)
    _check(newton, size, "zero_threshold", "tolerance", "longest_step")
    _check(newton, whole, "step_limit")
    _check(newton, lambda name, value: one_of(name, value, "fischer_burmeister", "min"), "complementarity")
    start, observer = settings["start"], settings["observer"]
    start = start.variables if isinstance(start, Solution) else {} if start is None else start
    if not isinstance(start, Mapping):
        raise TypeError("`start` must be a solution, or a dictionary of variables by name")
    if not (observer is None or callable(observer)):
        raise TypeError("`observer` must be a function of the progress")
    return settings | {
        "method": str(settings["method"] or "search"),
        "effort": str(settings["effort"] or "balanced"),
        "seed": settings["seed"] or 0,
        "start": [(str(name), floats(name, values).ravel(order="F")) for name, values in start.items()],
        "newton": newton,
        "observer": observer and (lambda *news: observer(Progress(*news))),
        **{key: bool(settings[key]) for key in ("assume_convex", "log", "progress_bar")},
    }
