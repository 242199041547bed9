"""Read a stored parameter table, however it was saved, and find its row for each label."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from lwaccessor.checks.misread import reading_remedy
from lwaccessor.engine.arrays import Indices, Mask
from lwaccessor.labels.matching import (
    from_levels,
    is_numbering,
    levels_of,
    match,
    share_found,
)
from lwaccessor.labels.parameters import FIGURES, OPTIONAL, header, is_namesake
from lwaccessor.labels.polars import is_polars, table_in_pandas
from lwaccessor.labels.protocols import Labelled, Pandas
from lwaccessor.messages import report
from lwaccessor.models.choose import PARAMETERS

_NAMELESS = re.compile(r"|none|index|level_\d+|unnamed: .*")


def _names_mu(labels: Any) -> bool:
    return any(re.fullmatch(r"(.*_)?mu", header(label)) for label in labels)


def _from_dataset(params: Any) -> pd.DataFrame:
    """Return a Dataset's variables as columns, and its coordinates as the index."""
    if not params.dims:
        return pd.DataFrame({name: [values.item()] for name, values in params.items()})
    table = params.to_dataframe()
    coords = [name for name in table.columns if name not in params.data_vars]
    extra = [name for name in coords if name not in table.index.names]
    if extra:
        table = table.set_index(extra, append=True)
    return table[list(params.data_vars)]


def figure_in_pandas(figure: Labelled) -> Pandas:
    """Return a figure of each fit with its labels, such as coordinates, as the index."""
    if isinstance(figure, xr.DataArray):
        return _from_dataset(figure.to_dataset(name="_figure")).iloc[:, 0]
    if isinstance(figure, xr.Dataset):
        return _from_dataset(figure)
    return figure


def is_lone_fit(params: object) -> bool:
    """Tell whether params are those of one Series or one cell, and have no keys."""
    if isinstance(params, pd.Series):
        return params.index.nlevels == 1
    return isinstance(params, xr.Dataset) and not params.dims and "mu" in params


def as_table(params: Any) -> pd.DataFrame:
    """Return a table with the parameters across."""
    if hasattr(params, "data_vars"):
        params = _from_dataset(params)
    elif is_polars(params) and len(params.shape) == 2:
        params = table_in_pandas(params)
    elif isinstance(params, Mapping):
        params = pd.DataFrame(dict(params))
    elif isinstance(params, pd.Series):
        params = params.to_frame(params.name)
    if not isinstance(params, pd.DataFrame):
        raise TypeError(
            "params must be a fit, its .params, or a dict of numbers, "
            f"not {type(params).__name__}"
        )
    if isinstance(params.index, pd.RangeIndex) and len(rest := params.dropna(how="all")):
        has_text = any(dtype.kind != "f" for dtype in rest.infer_objects().dtypes)
        if has_text:
            params = rest
    # A table of parameters has at least three columns.
    if _names_mu(params.columns) and params.shape[1] > 2:
        return params
    if _names_mu(params.index[:99]):
        return params.T
    for k in range(min(params.shape[1], 3)):
        if len(PARAMETERS.keys() & map(header, params.iloc[:99, k])) > 2:
            rest = params.set_index(params.columns[k]).dropna(axis=1, how="all")
            return rest.T
    if remedy := reading_remedy(params):
        raise ValueError(f"params has no columns mu and sigma. {remedy}")
    return params


class KeySource(IntEnum):
    """Where in a table a key stands. Of keys that fit equally well, the first is taken."""

    INDEX = 0
    LEADING_COLUMN = 1
    UNNAMED_COLUMN = 2
    ROW_NUMBERS = 3
    TRAILING_COLUMN = 4


@dataclass(frozen=True, eq=False)
class _Key:
    """A column or an index level that may hold labels."""

    labels: pd.Index
    name: str
    source: KeySource
    column: int | None = None

    @property
    def is_nameless(self) -> bool:
        return bool(_NAMELESS.fullmatch(self.name))

    @property
    def is_figure(self) -> bool:
        """Whether it is a column of parameters or of a summary, and so no likely key."""
        if self.column is None or is_namesake(self.name, self.labels):
            return False
        return self.name in PARAMETERS or bool(FIGURES.fullmatch(self.name))


class _Candidate(NamedTuple):
    """A key, and the share of a level's labels that it holds."""

    key: _Key
    share: float


def _possible_keys(table: pd.DataFrame) -> list[_Key]:
    keys = []
    for level in levels_of(table.index):
        source = KeySource.INDEX
        if table.index.nlevels == 1 and level.name is None and level.dtype.kind == "i":
            source = KeySource.ROW_NUMBERS
        keys.append(_Key(level, header(level.name), source))
    names = list(map(header, table.columns))
    first_parameter = next((k for k, name in enumerate(names) if name in PARAMETERS), 0)
    for column, name in enumerate(names):
        if table.columns.nlevels > 1 and name in PARAMETERS and names.count(name) > 1:
            continue
        if column >= first_parameter and not _NAMELESS.fullmatch(name):
            source = KeySource.TRAILING_COLUMN
        elif name.startswith("unnamed"):
            source = KeySource.UNNAMED_COLUMN
        else:
            source = KeySource.LEADING_COLUMN
        keys.append(_Key(pd.Index(table.iloc[:, column]), name, source, column))
    return keys


def key_names(table: pd.DataFrame) -> set[str]:
    """Return the names under which a table could hold labels."""
    return {key.name for key in _possible_keys(table)}


def _best_first(keys: Iterable[_Key], level: pd.Index) -> list[_Candidate]:
    candidates = [_Candidate(key, share_found(key.labels, level)) for key in keys]
    return sorted(candidates, key=lambda one: (-one.share, one.key.source))


def _best_of(candidates: list[_Candidate]) -> _Candidate:
    """Return the first, but no row numbers in place of a key that lacks some labels."""
    leading = [one for one in candidates if one.key.source <= KeySource.LEADING_COLUMN]
    partly_matching = [one for one in leading if one.share > 0]
    if candidates[0].key.source is KeySource.ROW_NUMBERS and partly_matching:
        return partly_matching[0]
    return candidates[0]


def _choose_keys(table: pd.DataFrame, wanted: pd.Index, owner: str) -> list[_Key]:
    """Give each level the key of its name, or else the one that holds its labels."""
    levels = levels_of(wanted)
    unused = _possible_keys(table)
    chosen: dict[int, _Key] = {}
    equally_good: dict[int, list[_Key]] = {}

    def choose(position: int, candidates: list[_Candidate]) -> _Key:
        best = _best_of(candidates)
        chosen[position] = best.key
        unused.remove(best.key)
        equally_good[position] = [one.key for one in candidates if one.share == best.share]
        return best.key

    for position, level in enumerate(levels):
        name = header(level.name)
        candidates = _best_first((key for key in unused if key.name == name), level)
        if level.name is None or not candidates:
            continue
        # A level may be named as a parameter is, whose column then has none of its labels.
        if name not in PARAMETERS or candidates[0].share > 0:
            choose(position, candidates)

    for position, level in enumerate(levels):
        if position in chosen:
            continue
        if candidates := _best_first((key for key in unused if not key.is_figure), level):
            key = choose(position, candidates)
            if level.name is not None and not key.is_nameless:
                report(
                    f"{owner} has no key {level.name!r}, so its key {key.name!r} was used.",
                    "Rename one of them if they are the same.",
                )

    for position, key in chosen.items():
        rivals = [rival for rival in equally_good[position] if rival in unused]
        _check_rivals(key, rivals, owner)
    return [chosen[position] for position in sorted(chosen)]


def _check_rivals(key: _Key, rivals: list[_Key], owner: str) -> None:
    for rival in rivals:
        only_counts_rows = rival.source is KeySource.ROW_NUMBERS
        if not (only_counts_rows or rival.labels.equals(key.labels)):
            report(
                f"Both {key.name!r} and {rival.name!r} of {owner} could hold the labels; "
                f"{key.name!r} was used.",
                "Keep only the right one, as the index.",
            )


def _match_by_number_alone(stored: pd.Index, wanted: pd.Index) -> bool:
    return is_numbering(stored) and wanted.inferred_type not in ("string", "datetime64")


def _check_lost_keys(stored: pd.Index, wanted: pd.Index, what: str, owner: str) -> None:
    only_counts_rows = isinstance(stored, pd.RangeIndex) and stored.name is None
    wants_keys = what == "group" or wanted.name is not None
    if not (only_counts_rows and wants_keys) or stored.equals(wanted):
        return
    if _match_by_number_alone(stored, wanted):
        report(
            f"{owner} has no keys, so its row numbers were taken for the {what} labels.",
            "If it was saved with index=False, save it again with its index.",
        )


def seems_by_group(stored: pd.Index, columns: pd.Index) -> bool:
    """Tell whether the numbers of groups have passed for those of some columns."""
    if columns.name is not None or not _match_by_number_alone(stored, columns):
        return False
    if stored.name is not None:
        return True
    # A fit of numbered columns has a RangeIndex, and one of groups does not.
    return len(columns) == 1 < len(stored) and not isinstance(stored, pd.RangeIndex)


def report_groups_as_columns() -> None:
    """Report that the numbers of groups have passed for those of columns."""
    report(
        "params seems to hold a fit for each group or window, and their numbers were taken "
        "for the columns' labels.",
        "Apply it through the same groupby(...) or rolling(...).",
    )


def _has_only_figures(table: pd.DataFrame) -> bool:
    for column, name in enumerate(map(header, table.columns)):
        if name not in PARAMETERS and not FIGURES.fullmatch(name):
            return False
        if name in OPTIONAL and is_namesake(name, table.iloc[:, column]):
            return False
    return True


class Matched(NamedTuple):
    """A table without its key columns, its row for each wanted label, and its labels."""

    table: pd.DataFrame
    rows: Indices
    labels: pd.Index


def find_rows(
    table: pd.DataFrame,
    wanted: pd.Index,
    what: str,
    needed: Mask | bool = True,
    owner: str = "params",
    may_lack: bool = False,
) -> Matched:
    """Find a table's keys, and by them its row for each wanted label."""
    if _has_only_figures(table) and table.index.names == wanted.names:
        _check_lost_keys(table.index, wanted, what, owner)
        rows = match(table.index, wanted, what, needed, owner, may_lack)
        return Matched(table, rows, table.index)
    keys = _choose_keys(table, wanted, owner)
    stored = from_levels([key.labels for key in keys]).set_names([None] * len(keys))
    rows = match(stored, wanted, what, needed, owner, may_lack)
    if len(keys) == 1 and not keys[0].is_nameless:
        stored = stored.rename(keys[0].name)
    _check_lost_keys(stored, wanted, what, owner)
    key_columns = {key.column for key in keys}
    other_columns = [k for k in range(table.shape[1]) if k not in key_columns]
    return Matched(table.iloc[:, other_columns], rows, stored)


def rows_of_figure(
    figure: Pandas, wanted: pd.Index, what: str, needed: Mask | bool, owner: str
) -> Indices:
    """Return the row of a figure for each wanted label. Only its index holds keys."""
    keys_alone = pd.DataFrame(index=figure.index)
    return find_rows(keys_alone, wanted, what, needed, owner).rows


def columns_of(table: pd.DataFrame) -> dict[Any, Any]:
    """Return what stands under each name: a Series, or under two header rows a frame."""
    names = table.columns.get_level_values(0)
    if table.columns.nlevels > 1:
        return {n: table.loc[:, names == n].droplevel(0, axis=1) for n in names.unique()}
    # Marked as read_csv would, so that a name that stands twice is noticed.
    return {
        f"{name}.{k}" if repeated else name: table.iloc[:, k]
        for k, (name, repeated) in enumerate(zip(names, names.duplicated(), strict=True))
    }
