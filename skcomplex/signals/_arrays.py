"""Arrays and frames as float64, with one row for each simplex."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._checks import real_array
from .._typing import Floats

Matrix: TypeAlias = Floats | sparse.csr_array

#: Beyond this, the square of a product, or a ratio of two costs, could overflow.
LARGEST_VALUE = 1e70


def is_frame(values: Any) -> bool:
    """Tell whether the values are a pandas or polars frame."""
    return hasattr(values, "columns") and hasattr(values, "dtypes")


def shape_of(values: Any, name: str) -> tuple[int, ...]:
    """Return the shape; without a copy, if the values have one."""
    if hasattr(values, "shape"):
        return tuple(values.shape)
    try:
        return np.asarray(values).shape
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length.") from error


def labels_of(values: Any, axis: int) -> list[Any] | None:
    """Return the labels along an axis, unless they only count from zero."""
    if is_frame(values) and axis == 1:
        labels = list(values.columns)
    elif hasattr(values, "iloc"):
        labels = list(values.index)
    else:
        return None
    return None if labels == list(range(len(labels))) else labels


def as_floats(values: Any, name: str) -> Matrix:
    """Return a copy in float64. Sparse stays sparse."""
    if sparse.issparse(values):
        matrix = sparse.csr_array(values.astype(np.result_type(values.dtype, float)))
        matrix.sum_duplicates()
        matrix.data = real_array(matrix.data, name)
        matrix.eliminate_zeros()
        return matrix
    if not is_frame(values):
        return real_array(values, name)
    if not _has_dates(values) and (whole := values.to_numpy()).dtype.kind in "biuf":
        return real_array(whole, name)
    if hasattr(values, "iloc"):
        columns = [values.iloc[:, i] for i in range(values.shape[1])]
    else:
        columns = values.get_columns()
    return np.column_stack([column_floats(c, c.name, name) for c in columns])


def column_floats(column: Any, label: Any, name: str) -> Floats:
    """Return a column of a table, with NaN for its empty cells."""
    cells = cells_of(column)
    if cells.dtype == object:
        cells = np.where(blank(cells), np.nan, cells)
    try:
        return real_array(cells, f"Column {label!r} of {name}")
    except ValueError as error:
        raise ValueError(
            f"{error} A column of labels belongs in the index, or must be dropped. For "
            "decimal commas, read the file with decimal=','; for rows above or below the "
            "data, with skiprows or skipfooter."
        ) from None


def cells_of(column: Any) -> np.ndarray:
    """Return a column as an array. NumPy would turn a mixed list into text throughout."""
    return np.asarray(column, dtype=object if isinstance(column, list | tuple) else None)


def blank(cells: np.ndarray) -> np.ndarray:
    """Tell which cells of a column are empty."""
    if cells.dtype.kind not in "OU":
        return cells != cells
    return np.array([_is_blank(cell) for cell in cells.tolist()], dtype=bool)


def by_simplex(values: Any, axis: int, name: str, *, keep_sparse: bool = False) -> Matrix:
    """Return a copy of shape (n_simplices, n_samples), given the simplices' axis."""
    if isinstance(values, np.ndarray) and axis == 1:
        values, axis = values.T, 0  # so that one copy also transposes
    matrix = as_floats(values, name)
    if sparse.issparse(matrix):
        if keep_sparse and not has_gaps(matrix):
            return sparse.csr_array(matrix.T if axis == 1 else matrix)
        matrix = dense(matrix)
    if matrix.ndim == 1:
        return matrix[:, None]
    return np.ascontiguousarray(matrix.T if axis == 1 else matrix)


def dense(matrix: Any) -> Floats:
    """Return a dense array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def check_values(matrix: Any, name: str, allow_nan: bool) -> None:
    """Refuse infinity, NaN unless allowed, and arrays without samples."""
    if not matrix.shape[1]:
        raise ValueError(f"{name} has 0 samples; at least 1 is required.")
    if not allow_nan and has_gaps(matrix):
        raise ValueError(
            f"{name} contains NaN. If those are missing samples, give allow_nan=True to "
            "Signals."
        )
    values = matrix.data if sparse.issparse(matrix) else matrix
    largest = max(abs(f.reduce(values, axis=None, initial=0)) for f in (np.fmin, np.fmax))
    if largest == np.inf:
        raise ValueError(f"{name} contains infinity. Replace it, by NaN if it is a gap.")
    if largest and not 1 / LARGEST_VALUE < largest < LARGEST_VALUE:
        raise ValueError(
            f"The values of {name} reach {largest:.3g}, too far from 1 to be squared. "
            "Change their units."
        )


def has_gaps(matrix: Any) -> bool:
    """Tell whether there is a NaN."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    return bool(np.isnan(values.max(initial=0)))


def _is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or type(cell).__name__ == "NAType" or bool(cell != cell)


def _has_dates(frame: Any) -> bool:
    """Tell whether a polars frame has times, which it would hand over as numbers."""
    return any(getattr(dtype, "is_temporal", bool)() for dtype in set(frame.dtypes))
