"""Find the data's labels among a stored table's, whatever a file has made of them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.engine.arrays import Mask
from lwaccessor.messages import counted, listing, report, short_repr

_READ_AS_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>"}
# In place of a position.
_MISSING, _AMBIGUOUS = -1, -2


class NewLabelError(ValueError):
    """The data has a label that a table lacks, and no slip explains that."""


def _text(label: object, as_number: bool, digits: int) -> str:
    if label is None or label is pd.NA or label is pd.NaT:
        return "nan"
    text = str(label).strip()
    if text.lower() in ("true", "false"):
        return text.lower()
    whole, _, fraction = text.partition(".")
    if as_number and whole.removeprefix("-").isdecimal() and not fraction.strip("0"):
        return str(int(whole))
    try:
        number = float(text) if as_number else math.nan
    except ValueError:
        return text
    if math.isfinite(number):
        return f"{number:.{digits}g}"
    return text


def _plain(level: pd.Index) -> pd.Index:
    if isinstance(level, pd.CategoricalIndex):
        return pd.Index(np.asarray(level))
    return level


def _in_utc(level: pd.Index) -> pd.Index:
    if level.dtype.kind != "M":
        level = level.astype(str).str.strip()
    return pd.to_datetime(level, utc=True, errors="coerce", format="ISO8601").as_unit("us")


def _comparable(stored: pd.Index, wanted: pd.Index) -> list[pd.Index]:
    """Return one level of both, in a form that a trip through a file leaves unchanged."""
    levels = _plain(stored), _plain(wanted)
    if levels[1].dtype.kind == "M":
        return list(map(_in_utc, levels))
    # Text against text is taken as written: "1.10" is not "1.1".
    as_number = any(level.inferred_type not in ("string", "empty") for level in levels)
    # read_csv may be off in the last digits, and float32 has few.
    is_narrow = any(str(level.dtype).lower() == "float32" for level in levels)
    digits = 6 if is_narrow else 13
    found = []
    for level in levels:
        codes, uniques = pd.factorize(level, use_na_sentinel=False)
        texts = [_text(label, as_number, digits) for label in uniques]
        found.append(pd.Index(texts, object)[codes])
    return found


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Return each level of an index, with its name."""
    return [index.get_level_values(k) for k in range(index.nlevels)]


def from_levels(levels: Sequence[pd.Index]) -> pd.Index:
    """Return the index that has some levels, a plain one if there is only one."""
    if len(levels) == 1:
        return levels[0]
    return pd.MultiIndex.from_arrays(levels)


def crossed(indexes: Sequence[pd.Index]) -> pd.Index | None:
    """Return every combination of some indexes' labels, the last varying fastest."""
    if len(indexes) <= 1:
        return indexes[0].copy() if indexes else None
    shape = [len(index) for index in indexes]
    cells = np.indices(shape).reshape(len(shape), -1)
    levels = []
    for index, at in zip(indexes, cells, strict=True):
        levels += [level[at] for level in levels_of(index)]
    return pd.MultiIndex.from_arrays(levels)


def share_found(stored: pd.Index, wanted: pd.Index) -> float:
    """Return the share of one level's distinct labels that a stored level has."""
    have, need = _comparable(stored.unique(), wanted.unique())
    if len(need):
        return float(need.isin(have).mean())
    return 1.0


def _search(stored: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return positions, -1 for a missing label and -2 for an ambiguous one."""
    if stored.equals(wanted):
        return np.arange(len(wanted))
    repeated = stored.duplicated(keep=False)
    if not repeated.any():
        return stored.get_indexer(wanted)
    first = ~stored.duplicated()
    answers = np.where(repeated, -2, np.arange(len(stored)))[first]
    return np.append(answers, -1)[stored[first].get_indexer(wanted)]


def _search_loosely(stored: pd.Index, wanted: pd.Index) -> np.ndarray:
    pairs = list(map(_comparable, levels_of(stored), levels_of(wanted)))
    have, need = (pd.MultiIndex.from_arrays(side) for side in zip(*pairs, strict=True))
    # Labels that differ in the data, and no longer in the file, cannot be told apart.
    distinct = need[~wanted.duplicated()]
    merged = need.isin(distinct[distinct.duplicated()])
    positions = _search(have, need)
    return np.where(merged & (positions >= 0), -2, positions)


def _is_zoned(level: pd.Index) -> bool:
    level = _plain(level).dropna()
    try:
        return bool(len(level)) and pd.Timestamp(level[0]).tz is not None
    except (TypeError, ValueError):
        return False


def _likely_cause(stored: pd.Index, missing: pd.Index) -> str:
    """Say what slip may hide some labels, or nothing if they seem to be new."""
    if stored.nlevels != missing.nlevels:
        return f"its labels have {stored.nlevels} levels, not {missing.nlevels}"
    for have, need in zip(levels_of(stored), levels_of(missing[:100]), strict=True):
        texts = {str(label).strip().lower() for label in need.unique()}
        known = {str(label).strip().lower() for label in have.unique()}
        share = share_found(have, need)
        if share == 1 and have.dtype == need.dtype:
            continue
        only_counts_rows = have.name is None and have.equals(pd.RangeIndex(len(have)))
        numbered = only_counts_rows and not share
        if len(have) and (numbered or (have.isna().all() and not texts & _READ_AS_MISSING)):
            return "no column of it holds these labels; was it saved with index=False?"
        if need.inferred_type == "string" and have.hasnans and texts & _READ_AS_MISSING:
            return "read_csv takes that label for missing; pass keep_default_na=False"
        if need.inferred_type == "string" and have.dtype.kind in "fiub":
            return "the table's labels were read as numbers; pass dtype=str to read_csv"
        if need.dtype.kind == "M" and have.dtype.kind != "M" and not share:
            return "if the dates are in a local format, pass parse_dates= and date_format="
        if texts <= known and not share:
            return "the labels differ in letter case"
        if not "".join(texts).isascii() and not "".join(known).isascii():
            return "if the label looks garbled in the table, pass encoding= to read_csv"
    return ""


def _positions(
    stored: pd.Index, wanted: pd.Index, what: str, needed: Mask | bool, owner: str
) -> np.ndarray:
    """Search for the labels as they are, and failing that as a file would have them."""
    if stored.nlevels != wanted.nlevels:
        return np.full(len(wanted), -1)
    positions = _search(stored, wanted)
    if ((positions < 0) & needed).any():
        positions = np.where(positions < 0, _search_loosely(stored, wanted), positions)
        for have, need in zip(levels_of(stored), levels_of(wanted), strict=True):
            if need.dtype.kind == "M" and _is_zoned(have) != _is_zoned(need):
                report(
                    f"Of {owner} and the data, only one has a time zone for its {what} "
                    "labels, so the naive times were taken as UTC.",
                    "If they are not, tz_localize them.",
                )
    return positions


def _levels_by_name(stored: pd.Index, wanted: pd.Index) -> pd.Index:
    names = list(wanted.names)
    are_distinct = len(set(names)) == len(names) == stored.nlevels > 1
    if are_distinct and set(stored.names) == set(names):
        return stored.reorder_levels([stored.names.index(name) for name in names])
    return stored


def match(
    stored: pd.Index,
    wanted: pd.Index,
    what: str,
    needed: Mask | bool = True,
    owner: str = "params",
    may_lack: bool = False,
) -> np.ndarray:
    """Return where each wanted label is stored, or -1.

    A missing label is an error if it is `needed`, unless the table `may_lack` it.
    """
    stored = _levels_by_name(stored, wanted)
    positions = _positions(stored, wanted, what, needed, owner)
    for code, problem in ((_MISSING, "no"), (_AMBIGUOUS, "more than one")):
        lacking = (positions == code) & needed
        if not lacking.any():
            continue
        labels = wanted[lacking].unique()
        entry = "fit" if owner in ("params", "the fit") else "values"
        fault = f"{owner} has {problem} {entry} for {what} "
        fault += listing(map(short_repr, labels), len(labels))
        cause = _likely_cause(stored, labels)
        if may_lack and code == _MISSING and stored.nlevels == wanted.nlevels:
            if cause:
                report(
                    "fallback served {example}, which params may hold in another form.",
                    f"Check the labels ({cause}).",
                    example=f"{what} {short_repr(labels[0])}",
                )
        elif cause or code == _AMBIGUOUS:
            raise ValueError(f"{fault} ({cause})" if cause else fault)
        else:
            example = f", such as {short_repr(stored[0])}" if len(stored) else ""
            others = counted(len(stored), "other")
            raise NewLabelError(f"{fault} (that label is new; it has {others}{example})")
    return np.maximum(positions, _MISSING)


def match_forecast(stored: pd.Index, wanted: pd.Index, what: str) -> np.ndarray:
    """Do `match` for a forecast, which may lack some of the labels, but not all."""
    stored = _levels_by_name(stored, wanted)
    positions = _positions(stored, wanted, what, False, "forecast")
    if len(positions) and (positions == -1).all():
        positions = _positions(stored, wanted, what, True, "forecast")
        if (positions == -1).all():
            raise ValueError(
                f"forecast has none of the data's {what} labels; it needs one for each row"
            )
    if (positions == -2).any():
        raise ValueError(
            f"forecast repeats its {what} labels, so they cannot be matched; give the data "
            "a unique index, or call backtest after the same groupby"
        )
    return positions


def match_onto(fitted: pd.Index, given: pd.Index, what: str) -> np.ndarray:
    """Return where each fitted label is among given ones, or -1. Those all need a fit."""
    found = match(fitted, given, what, owner="the fit")
    if (repeated := pd.Index(found).duplicated()).any():
        raise ValueError(f"{what} {short_repr(given[repeated][0])} is given more than once")
    positions = np.full(len(fitted), -1)
    positions[found] = np.arange(len(given))
    return positions


def is_numbering(labels: pd.Index) -> bool:
    """Tell whether labels only count, from 0 or from 1, and so could be anything's."""
    are_whole = labels.nlevels == 1 and labels.dtype.kind in "iu" and not labels.hasnans
    if not (are_whole and len(labels) and labels.min() in (0, 1)):
        return False
    return bool(np.ptp(labels) + 1 == labels.nunique() == len(labels))


def take_matched(values: Any, positions: np.ndarray, axis: int) -> Any:
    """Take along an axis, with NaN for position -1."""
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    if (positions < 0).any():
        widths = [(0, int(k == axis)) for k in range(values.ndim)]
        values = np.pad(values, widths, constant_values=np.nan)
    return values[(slice(None),) * axis + (positions,)]


def as_numbers(values: object, owner: str) -> np.ndarray:
    """Return an argument's values as floats."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(float, na_value=np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{owner} must hold numbers ({error})") from None


def of_the_shape(std: object, shape: tuple[int, ...]) -> np.ndarray:
    """Return a number, or an array with no labels, as an array of the data's shape."""
    values = as_numbers(std, "std")
    if values.ndim and values.shape != shape:
        raise ValueError(
            f"std has shape {values.shape} and no labels, so it needs the data's shape, "
            f"{shape}"
        )
    return np.broadcast_to(values, shape)
