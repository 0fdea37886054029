"""Dates that come as text."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import product

import numpy as np

#: Such as 2024-03, 2024-03-01T12:00, 1/3/24, 1 Mar 2024, March 1, 2024 and March 2024.
DATE = re.compile(
    r"\d{4}-\d\d(-\d\d?\b.*|-\d\dT.*)?|\d{1,4}([-/.])\d\d?\2\d{1,4}( .*)?"
    r"|\d\d?[- ][A-Z][a-z]{2,8}[- ]\d{2,4}( .*)?|[A-Z][a-z]{2,8}( \d\d?,?)? \d{4}( .*)?"
)
DATE_FORMATS = [
    *(
        mark.join(parts)
        for mark in "-/."
        for year in ("%Y", "%y")
        for parts in (("%d", "%m", year), ("%m", "%d", year))
    ),
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}{month}{mark}%Y" for mark in "- " for month in ("%b", "%B")),
    *(f"{month} {day}%Y" for month in ("%b", "%B") for day in ("%d, ", "%d ", "")),
    "%d-%b-%y",
    "%Y-%m",
]
TIME_FORMATS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]


def look_like_dates(texts: Sequence[str]) -> bool:
    """Tell whether the first 20 texts are all spelt as dates."""
    return len(texts) > 0 and all(
        isinstance(text, str) and DATE.fullmatch(text.strip()) for text in texts[:20]
    )


def parse_dates(texts: Sequence[str]) -> np.ndarray | None:
    """Return the texts as datetime64, or None if no one format reads them all.

    Where day and month could be either way round, the reading with the shorter median
    step wins: the other would scatter consecutive days over the months.
    """
    readings = []
    # None stands for ISO 8601, which is unambiguous and so ends the search.
    for form in [None, *map("".join, product(DATE_FORMATS, TIME_FORMATS))]:
        try:
            moments = [_parse(text.strip(), form) for text in texts]
        except (ValueError, AttributeError):
            continue
        readings.append(np.array(moments, dtype="datetime64[us]"))
        if form is None:
            break
    return min(readings, key=_median_step, default=None)


def _parse(text: str, form: str | None) -> datetime:
    moment = datetime.strptime(text, form) if form else datetime.fromisoformat(text)
    offset = moment.utcoffset()
    return moment if offset is None else moment.replace(tzinfo=None) - offset


def _median_step(moments: np.ndarray) -> float:
    steps = np.diff(np.unique(moments)).astype(float)
    return float(np.median(steps)) if len(steps) else 0.0
