"""Read a stored parameter table, however it was saved, and find its row for each label."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lwaccessor.labels.matching import (
    from_levels,
    is_numbering,
    levels_of,
    match,
    share_found,
)
from lwaccessor.labels.misread import reading_remedy
from lwaccessor.labels.parameters import FIGURES, OPTIONAL, header, is_namesake
from lwaccessor.labels.polars import is_polars, table_in_pandas
from lwaccessor.models.choose import PARAMETERS

_NAMELESS = re.compile(r"|none|index|level_\d+|unnamed: .*")
BY_GROUP = (
    "params seems to hold a fit for each group or window, and their numbers were taken for "
    "the columns' labels. Apply it through the same groupby(...) or rolling(...)."
)


def _names_mu(labels: Any) -> bool:
    return any(re.fullmatch(r"(.*_)?mu", header(label)) for label in labels)


def _from_dataset(params: Any) -> pd.DataFrame:
    """Return a Dataset's variables as columns, and its coordinates as the index."""
    if not params.dims:
        return pd.DataFrame({name: [values.item()] for name, values in params.items()})
    table = params.to_dataframe()
    coords = [name for name in table.columns if name not in params.data_vars]
    extra = [name for name in coords if name not in table.index.names]
    return (
        table.set_index(extra, append=True)[list(params.data_vars)]
        if extra
        else table[list(params.data_vars)]
    )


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
        params = rest if has_text else params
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


@dataclass(frozen=True)
class _Key:
    """A column or an index level that may hold labels."""

    labels: pd.Index
    name: str
    column: int | None
    # Among keys that fit equally well, the lowest rank is taken.
    rank: int


def _possible_keys(table: pd.DataFrame) -> list[_Key]:
    keys = []
    for level in levels_of(table.index):
        numbered = (
            level.name is None and level.dtype.kind == "i" and table.index.nlevels == 1
        )
        keys.append(_Key(level, header(level.name), None, 3 if numbered else 0))
    names = list(map(header, table.columns))
    first = next((k for k, name in enumerate(names) if name in PARAMETERS), 0)
    for k, name in enumerate(names):
        if table.columns.nlevels == 1 or names.count(name) == 1 or name not in PARAMETERS:
            rank = 2 if name.startswith("unnamed") else 1
            rank = rank if k < first or _NAMELESS.fullmatch(name) else 4
            keys.append(_Key(pd.Index(table.iloc[:, k]), name, k, rank))
    return keys


def key_names(table: pd.DataFrame) -> set[str]:
    """Return the names under which a table could hold labels."""
    return {key.name for key in _possible_keys(table)}


def _choose_keys(table: pd.DataFrame, wanted: pd.Index, messages: list[str]) -> list[_Key]:
    """Give each level the key of its name, or else the one that holds its labels."""
    free, levels = _possible_keys(table), levels_of(wanted)
    chosen: dict[int, _Key] = {}
    rivals = []
    for by_name in (True, False):
        for k, level in enumerate(levels):
            name = header(level.name)
            if k in chosen or (by_name and level.name is None):
                continue
            offers = [
                (-share_found(key.labels, level), key.rank, j)
                for j, key in enumerate(free)
                if (key.name == name if by_name else not _is_figure(key))
            ]
            if not offers or (by_name and name in PARAMETERS and not min(offers)[0]):
                continue
            best = min(offers)
            # Row numbers must not stand in for a key that lacks some of the labels.
            named = [offer for offer in offers if offer[1] < 2 and offer[0]]
            best = min(named) if named and best[1] == 3 else best
            rivals += [
                (free[best[2]], free[j]) for share, _, j in offers if share == best[0]
            ]
            chosen[k] = key = free.pop(best[2])
            if not (by_name or level.name is None or _NAMELESS.fullmatch(key.name)):
                messages.append(
                    f"params has no key {level.name!r}, so its key {key.name!r} was used. "
                    "Rename one of them if they are the same."
                )
    for key, rival in rivals:
        unused = any(rival is other for other in free) and rival.rank != 3
        if unused and not rival.labels.equals(key.labels):
            messages.append(
                f"Both {key.name!r} and {rival.name!r} of params could hold the labels; "
                f"{key.name!r} was used. Keep only the right one, as the index."
            )
    return [chosen[k] for k in sorted(chosen)]


def _is_figure(key: _Key) -> bool:
    is_known = key.name in PARAMETERS or bool(FIGURES.fullmatch(key.name))
    is_known = is_known and not is_namesake(key.name, key.labels)
    return key.column is not None and is_known


def _numbering_messages(stored: pd.Index, wanted: pd.Index, what: str) -> list[str]:
    """Describe labels that match only because both are small numbers."""
    if not is_numbering(stored) or wanted.inferred_type in ("string", "datetime64"):
        return []
    counts_rows = isinstance(stored, pd.RangeIndex) and stored.name is None
    if (
        counts_rows
        and not stored.equals(wanted)
        and (what == "group" or wanted.name is not None)
    ):
        return [
            f"params has no keys, so its row numbers were taken for the {what} labels. If "
            "it was saved with index=False, save it again with its index."
        ]
    # A fit of numbered columns has a RangeIndex, and one of groups does not.
    is_one_of_many = len(wanted) == 1 < len(stored) and not isinstance(
        stored, pd.RangeIndex
    )
    is_keyed = wanted.name is None and (stored.name is not None or is_one_of_many)
    return [BY_GROUP] if what == "column" and is_keyed else []


def find_rows(
    table: pd.DataFrame,
    wanted: pd.Index,
    what: str,
    messages: list[str],
    needed: Any = True,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the table without its key columns, and its row for each wanted label."""
    only_figures = all(n in PARAMETERS or FIGURES.fullmatch(n) for n in map(header, table))
    only_figures &= not any(
        is_namesake(header(name), table.iloc[:, k])
        for k, name in enumerate(table.columns)
        if header(name) in OPTIONAL
    )
    if only_figures and table.index.names == wanted.names:
        rows = match(table.index, wanted, what, messages, needed)
        messages += _numbering_messages(table.index, wanted, what)
        return table, rows
    keys = _choose_keys(table, wanted, messages)
    if len(keys) == 1:
        name = None if _NAMELESS.fullmatch(keys[0].name) else keys[0].name
        messages += _numbering_messages(keys[0].labels.rename(name), wanted, what)
    stored = from_levels([key.labels for key in keys])
    taken = {key.column for key in keys}
    rest = table.iloc[:, [k for k in range(table.shape[1]) if k not in taken]]
    return rest, match(stored.set_names([None] * len(keys)), wanted, what, messages, needed)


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
