"""Columns of text and of categories, and the numbers that stand for their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.checks import is_numeral
from ..._utils.typing import Floats, Ints
from ..._utils.warn import warn
from ._arrays import DECIMAL_COMMA, blank, cells_of, column_floats, columns_of, is_numeric
from ._dates import look_like_dates

#: A node's regression has a coefficient for each pair of categories, hence the limit.
MOST_CATEGORIES = 30
#: The limit for a covariate.
MOST_OF_A_COVARIATE = 300
#: A column needs two rows for each category on average, unless it has at most this many.
FEW_CATEGORIES = 5
#: What files hold in the place of a missing number.
MISSING_MARKS = {"?", "-", "--", ".", "na", "n/a", "nan", "null", "none", "missing"}


@dataclass(frozen=True)
class Categories:
    """The categories of a column, and whether they have an order."""

    #: The text of the codes 0, 1, ...; None if the categories are numbers themselves.
    labels: tuple[str, ...] | None
    ordered: bool = False

    @classmethod
    def of(cls, columns: Sequence[Any], what: str, most: int) -> Self | None:
        """Read one column of each recording. Return None if it holds plain numbers."""
        if all(is_numeric(column.dtype) for column in columns):
            return None
        declared = _declared_order(columns[0])
        ordered = bool(getattr(columns[0].dtype, "ordered", False))
        try:
            found = [_factorize(column)[1] for column in columns]
        except TypeError:  # cells that hold lists are refused later, by `column_floats`
            return None
        cells = [cell for part in found for cell in part[~blank(part)]]
        if declared is None and not any(isinstance(cell, str) for cell in cells):
            return None
        if all(isinstance(cell, int | float | np.number | np.bool_) for cell in cells):
            in_order = not ordered or declared == sorted(declared or ())
            if in_order:
                return cls(None, ordered)
        present = set(map(_label, cells))
        known = [label for label in map(_label, declared or ()) if label in present]
        labels = tuple(dict.fromkeys([*known, *sorted(present)]))
        _check_labels(labels, columns, what, most)
        return cls(labels, ordered)

    def encode(self, column: Any, what: str) -> Floats:
        """Return the numbers for a column, with NaN for its empty cells."""
        if self.labels is None:
            return column_floats(column, column.name, what)
        places, cells = _factorize(column)
        codes = {label: code for code, label in enumerate(self.labels)}
        numbers = [codes.get(_label(cell), np.nan) for cell in cells]
        return np.array([*numbers, np.nan])[places]  # a null cell has the place -1


def find_categories(frames: Sequence[Any], name: str, most: int) -> dict[Any, Categories]:
    """Return by label the columns that hold text or categories in any of the frames."""
    by_label: dict[Any, list[Any]] = {}
    for frame in frames:
        places = [k for k, dtype in enumerate(frame.dtypes) if not is_numeric(dtype)]
        for column in columns_of(frame, places):
            by_label.setdefault(column.name, [])
    for frame in frames:
        places = [k for k, label in enumerate(frame.columns) if label in by_label]
        for column in columns_of(frame, places):
            by_label[column.name].append(column)
    found = {label: Categories.of(group, name, most) for label, group in by_label.items()}
    return {label: categories for label, categories in found.items() if categories}


def _label(cell: Any) -> str:
    return str(cell).strip()


def _declared_order(column: Any) -> list[Any] | None:
    """Return the categories of a pandas categorical or a polars enum, in their order."""
    if str(column.dtype).startswith(("category", "Enum")):
        return list(column.dtype.categories)
    return None


def _factorize(column: Any) -> tuple[Ints, np.ndarray]:
    """Return each cell's place among the distinct cells (-1 if it is null), and those."""
    if hasattr(column, "factorize"):
        places, distinct = column.factorize()
        return places, cells_of(list(distinct))
    if not str(column.dtype).startswith(("String", "Categorical", "Enum")):
        return np.full(len(column), -1), cells_of([])
    texts = column.cast(str)
    places = texts.rank("dense").fill_null(0).to_numpy().astype(np.int64) - 1
    return places, cells_of(texts.drop_nulls().unique().sort().to_list())


def _check_labels(
    labels: Sequence[str], columns: Sequence[Any], name: str, most: int
) -> None:
    """Refuse text that is not categories: misread numbers, dates, and names or IDs."""
    what = f"Column {columns[0].name!r} of {name}"
    n_rows = sum(map(len, columns))
    numerals = [x for x in labels if is_numeral(x) or DECIMAL_COMMA.fullmatch(x)]
    others = set(labels) - set(numerals)
    too_many = len(labels) > most or len(labels) > max(n_rows / 2, FEW_CATEGORIES)
    fractions = any(mark in label for label in numerals for mark in ".,")
    marked = bool(others) and {label.lower() for label in others} <= MISSING_MARKS
    if len(numerals) > len(others) and (too_many or fractions or marked):
        for column in columns:
            column_floats(column, column.name, name)  # raises, with the likeliest cure
    if look_like_dates(labels):
        raise ValueError(
            f"{what} holds dates, such as {labels[0]!r}. Make it the index if the rows are "
            "a series, as with read_csv(..., index_col=...); else drop it."
        )
    if too_many:
        raise ValueError(
            f"{what} has {len(labels):,} different texts in {n_rows:,} rows, such as "
            f"{labels[0]!r}; a column may have {most} categories, with two rows each on "
            "average. If they are names or IDs, drop the column or make it the index. If "
            "they tell subjects apart, pass a list with one frame for each. Else merge the "
            "rare ones. For a long table of events, use Signals.from_events."
        )
    spellings: dict[str, str] = {}
    for label in labels:
        if len(label) <= 1:  # single letters may differ by case on purpose
            continue
        first = spellings.setdefault(label.lower(), label)
        if first != label:
            warn(
                f"{what} has both {first!r} and {label!r}, which are "
                "read as two categories. If they are one, spell them alike."
            )
            return
