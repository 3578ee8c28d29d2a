from typing import Any, final

from ._arrays import Native

VERSION: str

@final
class Model:
    def __new__(cls, text: str, origin: str) -> Model: ...
    def params(self) -> list[tuple[str, str]]: ...
    def solve(
        self, arrays: list[tuple[str, Native]], count: int | None, settings: dict[str, Any]
    ) -> list[dict[str, Any]]: ...
    def path(
        self,
        arrays: list[tuple[str, Native]],
        grid: tuple[list[int] | None, list[float] | None, int | None],
        settings: dict[str, Any],
    ) -> dict[str, Any]: ...

def fit_subset(request: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]: ...
def set_memory_limit(bytes: int) -> None: ...
