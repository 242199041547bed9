"""Signs that a file was misread, and what would read it right."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import pandas as pd

from lwaccessor.engine.arrays import Indices
from lwaccessor.messages import MOST_NAMED, report, short_repr

TIMEDELTA_REMEDY = "turn durations into numbers with .dt.total_seconds()"

_TEXT_SAMPLE = 200
_NUMBER_LIKE = re.compile(
    r"[-+\u2212(]?\s*[$€£¥]?\s*[-+]?[.,]?\d[\d\s.,'\u2019]*(e[-+]?\d+)?\s*[-%‰)$€£]?", re.I
)
_DOTTED_DATE = re.compile(r"\d{1,4}\.\d\d?\.\d{1,4}")
_NAMES_A_DATE = re.compile(r"(^|[\W_])date($|[\W_])", re.I)
# A spreadsheet's count of days, and dates written as eight digits.
_SERIAL_DATES = {
    (20_000, 70_000): 'unit="D", origin="1899-12-30"',
    (19_000_101, 21_001_231): 'format="%Y%m%d"',
}
_REMEDIES = (
    (r"\d.*%", 'pd.to_numeric(column.str.rstrip("% "))'),
    (r"[$€£¥]", 'pd.to_numeric(column.str.replace(r"[$€£¥,]", "", regex=True))'),
    (r"\d\.\d{3},", 'read_csv(..., decimal=",", thousands=".")'),
    (r"\d\s\d{3},", 'read_csv(..., decimal=",", thousands=" ")'),
    (r"\d,\d{3}[.,]", 'read_csv(..., thousands=",")'),
    (r"[1-9]\d?\d?,\d{3}$", 'read_csv(..., thousands=",") or read_csv(..., decimal=",")'),
    (r",\d", 'read_csv(..., decimal=",")'),
    (r"\d[\s'\u2019]\d", 'pd.to_numeric(column.str.replace(r"[^-.0-9]", "", regex=True))'),
    (r"[\uff10-\uff19]", 'pd.to_numeric(column.str.normalize("NFKC"))'),
    (r"\u2212\d", 'pd.to_numeric(column.str.replace("\u2212", "-"))'),
    (r"\(.*\d.*\)", 'pd.to_numeric(column.str.replace("(", "-").str.rstrip(")"))'),
    (r"\d-$", 'pd.to_numeric(column.str.replace(r"(.*)-$", r"-\\1", regex=True))'),
)


def number_remedy(texts: Sequence[str]) -> tuple[str, str] | None:
    """Return one of some texts that is a number in a local form, and how to read it."""
    for pattern, remedy in _REMEDIES:
        for text in texts:
            if re.search(pattern, text):
                return text, remedy
    return None


def is_spoiled_number(text: str) -> bool:
    """Tell whether text is a number in a local form, a dash, or a spreadsheet's error."""
    text = text.strip()
    is_dash_or_error = re.fullmatch(r"[-\d\s.,]+|#.+|Err:\d+", text)
    return bool(_NUMBER_LIKE.fullmatch(text) or is_dash_or_error)


def _holds_decimals(column: pd.Series) -> bool:
    """Tell whether whole numbers spread as the digits after a decimal comma would."""
    index = column.index
    if column.dtype.kind not in "iu" or index.dtype.kind != "i" or index.name is not None:
        return False
    if len(column) < 30 or column.min() < 0 or index.is_unique:
        return False
    scale = 10.0 ** len(str(column.max()))
    fills_range = column.min() < 0.1 * scale and column.max() > 0.9 * scale
    is_even = scale >= 100 and fills_range and 0.3 < column.mean() / scale < 0.6
    return bool((is_even or column.median() > 1e13) and 3 * index.nunique() < len(index))


def check_file(data: pd.Series | pd.DataFrame) -> None:
    """Report data that has numbers to fit, and yet looks like a file that was misread."""
    if not len(data):
        if data.ndim == 2 or data.dtype == object:
            report(
                "The data has no rows.",
                "Check the filter, or that the file has more than a header.",
            )
        return
    has_usual_index = isinstance(data.index, pd.RangeIndex | pd.DatetimeIndex)
    if has_usual_index or data.size > 2 * len(data):
        return
    what = "The numbers look like the decimals of others."
    names = [data.name] if data.ndim == 1 else list(data.columns)
    if any(isinstance(name, str) and re.search(r"[;\t|]", name) for name in names):
        remedy = reading_remedy(pd.DataFrame(data))
        if remedy and "sep=" in remedy:
            report(what, remedy)
    elif len(names) == 1 and _holds_decimals(data if data.ndim == 1 else data.iloc[:, 0]):
        report(what, 'If it came from a file, read_csv may need sep=";" and decimal=",".')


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
    remedies = []
    titled = False
    for mark, written in ((";", ";"), ("\t", "\\t"), ("|", "|"), (",", ","), (" ", "\\s+")):
        split = [k for k, row in enumerate(rows) if any(_has_fields(c, mark) for c in row)]
        if frame.shape[1] <= 2 and 2 * len(split) > len(rows) - 3 and split:
            remedies.append(f'sep="{written}"')
            titled = not any(mark in name for name in names)
            # Commas that the header lacks have pushed the first fields into the index.
            is_split = not titled and not isinstance(frame.index, pd.RangeIndex)
            if mark in ";\t|" and (is_split or any(re.search(r"\d,\d", c) for c in cells)):
                remedies.append('decimal=","')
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
    numbers = (re.fullmatch(r"\s*-?[\d.,]*\d(e-?\d+)?\s*", one) for one in fields)
    return len(fields) > 1 and any(numbers)


def text_remedy(column: pd.Series) -> str | None:
    """Say how to read a column of text as numbers, if most of it looks like them."""
    if column.dtype.kind == "m":
        return TIMEDELTA_REMEDY
    if not pd.api.types.is_string_dtype(column.dtype):
        return None
    sample = column.iloc[:: max(1, len(column) // _TEXT_SAMPLE)].dropna().tolist()
    texts = [text for value in sample if (text := str(value).strip())]
    numbers = [text for text in texts if _NUMBER_LIKE.fullmatch(text)]
    numbers = [text for text in numbers if not _DOTTED_DATE.fullmatch(text)]
    if 2 * len(numbers) <= len(texts):
        return None
    everything = column.dropna().astype(object)
    unreadable = everything[pd.to_numeric(everything, errors="coerce").isna()]
    if unreadable.empty:
        return f"it holds text such as {numbers[0]!r}; try pd.to_numeric(column)"
    examples = [str(value) for value in unreadable.iloc[:_TEXT_SAMPLE]]
    if found := number_remedy(examples):
        return f"it holds text such as {found[0]!r}; try {found[1]}"
    stray = examples[0]
    return (
        f"it holds the text {stray!r}; try read_csv(..., na_values=[{stray!r}]) "
        'or pd.to_numeric(column, errors="coerce")'
    )


def check_text(columns: Iterable[pd.Series]) -> None:
    """Report the first few columns that are left out, but were meant to hold numbers."""
    remedies = ((column.name, text_remedy(column)) for column in columns)
    meant_as_numbers = ((name, remedy) for name, remedy in remedies if remedy)
    for name, remedy in islice(meant_as_numbers, MOST_NAMED):
        report_not_numbers(f"Column {short_repr(name)}", remedy)


def report_not_numbers(what: str, remedy: str) -> None:
    """Report something that was left out, given what `text_remedy` says of it."""
    found, _, advice = remedy.rpartition("; ")
    reason = f": {found}" if found else ""
    report(f"{what} was not treated as numbers{reason}.", f"To fit it, {advice}.")


def check_serial_dates(frame: pd.DataFrame, positions: Indices) -> None:
    """Report a column of whole numbers whose name and range are those of dates."""
    for k, name in zip(positions, frame.columns[positions], strict=True):
        if isinstance(name, str) and _NAMES_A_DATE.search(name) and len(frame):
            for (low, high), options in _SERIAL_DATES.items():
                if frame.iloc[:, k].between(low, high).all():
                    report(
                        f"Column {name!r} looks like dates, and was treated as numbers.",
                        f"Convert it with pd.to_datetime(column, {options}).",
                    )
                    return
