"""Which values count as numbers, for every host."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd


def holds_numbers(values: Any) -> bool:
    """Tell whether an array of objects holds only real numbers and missing values."""
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind not in ("mixed", "mixed-integer", "unknown-array"):
        return kind in ("floating", "integer", "mixed-integer-float", "decimal", "empty")
    types = set(map(type, values[~pd.isna(values)]))
    return bool not in types and all(issubclass(one, Real | Decimal) for one in types)


def objects_as_floats(values: np.ndarray) -> np.ndarray:
    """Convert numbers of any type, and any kind of missing value, to float64."""
    return np.where(pd.isna(values), np.nan, values).astype(np.float64)


TIMEDELTA_REMEDY = "turn durations into numbers with .dt.total_seconds()"


def reading_remedy(frame: pd.DataFrame) -> str | None:
    """Say what ``read_csv`` lacked, if a frame looks like a file that it misread."""
    top = frame.head(20)
    rows = [
        [*(key if isinstance(key, tuple) else [key]), *values]
        for key, values in zip(top.index, top.to_numpy(object).tolist(), strict=True)
    ]
    cells = [cell for row in rows for cell in row if isinstance(cell, str)]
    names = list(map(str, frame.columns))
    if any("\x00" in text or text.startswith("\xff\xfe") for text in (*names, *cells)):
        return 'The file looks like UTF-16: pass encoding="utf-16" to read_csv.'
    if names and names[0].lower().startswith("sep="):
        return "The first line names the separator: pass that as sep=, and skiprows=1."
    remedies, titled = [], False
    for mark, written in ((";", ";"), ("\t", "\\t"), ("|", "|"), (",", ","), (" ", "\\s+")):
        split = [k for k, row in enumerate(rows) if any(_has_fields(c, mark) for c in row)]
        if frame.shape[1] <= 2 and 2 * len(split) > len(rows) - 3 and split:
            remedies.append(f'sep="{written}"')
            titled = not any(mark in name for name in names)
            break
    unnamed = sum(name.startswith("Unnamed") for name in names)
    spilled = frame.shape[1] == 1 and not isinstance(frame.index, pd.RangeIndex)
    if titled or (cells and (2 * unnamed >= len(names) or (spilled and not remedies))):
        remedies.append("skiprows= for the title rows above the header")
    if not remedies:
        return None
    return f"If it came from a file, read_csv may need {' and '.join(remedies)}."


def _has_fields(cell: object, mark: str) -> bool:
    """Tell whether text is several fields, of which one is a number."""
    fields = cell.split(mark) if isinstance(cell, str) else []
    if mark == "," and len(fields) == 2 and fields[1].isdecimal():
        return False  # a decimal comma
    return len(fields) > 1 and any(
        re.fullmatch(r"\s*-?[\d.,]*\d(e-?\d+)?\s*", f) for f in fields
    )
