"""From whatever a user holds to the arrays that the native half takes. A `float64` array is not copied here."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError

Floats: TypeAlias = NDArray[np.float64]
Native: TypeAlias = Floats | tuple[tuple[int, int], NDArray[np.uintp], NDArray[np.uintp], Floats]


def floats(name: str, value: Any) -> Floats:
    """Real numbers with at most two axes. What is missing or masked becomes NaN, which a model then names."""
    if value is None:
        raise ModelError(f"`{name}` is None, and must be numbers")
    try:
        if hasattr(value, "to_numpy") and hasattr(value, "isna"):
            kinds = {dtype.kind for dtype in (value.dtypes if value.ndim == 2 else [value.dtype])}
            if not kinds <= set("biufO"):
                raise TypeError("it has dates or complex numbers")
            value = value.to_numpy(dtype=np.float64, na_value=np.nan)
        elif np.ma.isMaskedArray(value) and value.dtype.kind in "biuf":
            value = np.ma.filled(value.astype(np.float64), np.nan)
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its entries are of type {array.dtype}")
        real: Floats = np.require(array, np.float64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        raise ModelError(f"`{name}` is not an array of real numbers: {error}") from error
    if real.ndim > 2:
        raise ModelError(f"`{name}` has {real.ndim} axes, and may have 2")
    return real


def native(name: str, value: Any) -> Native:
    # Whoever holds a sparse matrix has imported SciPy, and nobody else should wait for it.
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(value):
        return floats(name, value)
    if value.ndim != 2:
        return floats(name, value.toarray())
    columns = value.tocsc()
    if not columns.has_canonical_format:
        columns = columns.copy()
        columns.sum_duplicates()
    offsets, rows = (np.asarray(part, np.uintp) for part in (columns.indptr, columns.indices[: columns.nnz]))
    return columns.shape, offsets, rows, floats(name, columns.data[: columns.nnz])
