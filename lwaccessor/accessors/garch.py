"""``.lambertw.garch(...)``: the verbs for values whose scale changes over time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import scipy

from lwaccessor.accessors.calls import align, run
from lwaccessor.engine import garch
from lwaccessor.engine.garch import GarchSpecification
from lwaccessor.engine.options import whole_number
from lwaccessor.engine.progress import progress
from lwaccessor.engine.specification import check_flag, probability
from lwaccessor.engine.warps import unwarp, warp
from lwaccessor.kernels.garch.drivers import GAUSSIANIZED, MIN_COUNT, OBSERVED, SCORES
from lwaccessor.kernels.layout import TOO_FEW
from lwaccessor.labels.protocols import Job, LabelledFields, View
from lwaccessor.messages import gathered, no_attribute, runs_backwards, short_repr, warn
from lwaccessor.plot import canvas, risk
from lwaccessor.results.garch import LambertWGarchFit

Kind = Literal["hh", "h"]
Fixed = Mapping[str, float] | None


def refuse_backward_dates(stamps: Any, same_run: Any = True) -> None:
    """Insist that time runs forward."""
    if runs_backwards(stamps, same_run):
        raise ValueError(
            f"garch needs dates that run forward, and these fall from "
            f"{short_repr(stamps[0])}; call sort_index() first, or in xarray sortby()"
        )


class Garch:
    """Data under a model whose sigma follows the size of recent values.

    Examples
    --------
    >>> scores = returns.lambertw.garch().gaussianize(standardize=True)
    >>> round(float(scores.std()), 1)
    1.0
    """

    def __init__(
        self,
        views: Callable[[], tuple[View, View]],
        narrowed: Callable[[Any], Any],
        window: int | None,
        refit: int | None,
    ) -> None:
        # The views are of each whole series or group, and of a window for each row.
        if window is None and refit is not None:
            raise ValueError(
                "refit says how often a window is refitted, so it needs window="
            )
        self._views, self._narrowed, self._given = views, narrowed, (window, refit)
        self._window = None if window is None else whole_number("window", window, MIN_COUNT)
        self._refit = whole_number("refit", 21 if refit is None else refit, 1)

    def __getitem__(self, columns: Any) -> Any:
        return self._narrowed(columns)(*self._given)

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            guesses = {
                name: f"garch().fit().{name}"
                for name in (
                    "sigma",
                    "quantile",
                    "expected_shortfall",
                    "forecast",
                    "simulate",
                )
            }
            guesses["backtest"] = "data.lambertw.backtest(fit, 0.01)"
            guesses["summary"] = "print(data.lambertw.garch().fit())"
            guesses["rolling"] = "garch(window=...)"
            raise no_attribute("garch()", self, name, guesses)

    def _spec(self, kind: str, fixed: Fixed = None) -> GarchSpecification:
        return GarchSpecification.checked(kind, fixed, self._window, self._refit)

    @contextmanager
    def _open(self) -> Iterator[tuple[View, View]]:
        whole, rows = self._views()
        with gathered(), progress():
            yield whole, rows
            warn([*whole.messages, *rows.messages])

    def _estimate(
        self, whole: View, rows: View, spec: GarchSpecification
    ) -> LabelledFields:
        if spec.window is None:
            return run(
                whole, Job(partial(garch.fit_whole, spec=spec), list(spec.rows), False)
            )
        job = Job(partial(garch.fit_moving, spec=spec), [*spec.rows, "sigma"], False)
        fits = run(rows, job)
        # Rows that wait for a full window are no news, unless all of them do.
        if not (fits.is_lazy or rows.messages) and np.all(fits.flat("status") == TOO_FEW):
            rows.messages.append(
                f"No row has window={spec.window} rows before it, so all results are NaN. "
                "Take a shorter window, or none."
            )
        return fits

    def _filtered(self, rows: View, params: LabelledFields, given: int) -> LabelledFields:
        """Return each row's distribution under the fits of whole series."""
        spec = self._spec("h" if "delta" in params.names else "hh")
        job = Job(
            partial(garch.filter_whole, spec=spec, given=given),
            garch.row_names(spec),
            False,
        )
        return rows.reduce(job, params.derive(dict, spec.names))

    def _fit(self, whole: View, rows: View, spec: GarchSpecification) -> LambertWGarchFit:
        fits, names = self._estimate(whole, rows, spec), [*spec.names, "sigma_next"]
        last = fits.derive(dict, names)
        if spec.window is None:
            each, arrangement = self._filtered(rows, fits, OBSERVED), whole.arrangement
        else:
            last = whole.reduce(Job(garch.last_rows, names, False), last)
            each, arrangement = fits, rows.arrangement._replace(is_forecast=True)
        each = each.derive(dict, garch.row_names(spec))
        return LambertWGarchFit._of(fits, spec, arrangement, _rows=each, _last=last)

    def fit(self, *, kind: Kind = "hh", fixed: Fixed = None) -> LambertWGarchFit:
        """Estimate the model, and with it each row's sigma and value at risk.

        Parameters
        ----------
        kind : {"hh", "h"}, default "hh"
            A delta for each tail, or one for both.
        fixed : dict, optional
            Parameters to hold at given values, such as ``{"mu": 0}``.

        Returns
        -------
        LambertWGarchFit

        Examples
        --------
        >>> round(returns.lambertw.garch().fit().loglik)
        -3378
        """
        with self._open() as views:
            return self._fit(*views, self._spec(kind, fixed))

    def params(self, *, kind: Kind = "hh", fixed: Fixed = None) -> Any:
        """Estimate the parameters alone. The arguments are those of `fit`.

        Examples
        --------
        >>> round(float(returns.lambertw.garch().params()["memory"]), 2)
        0.93
        """
        spec = self._spec(kind, fixed)
        with self._open() as views:
            return self._estimate(*views, spec).table(spec.names)

    def _applied(self, whole: View, rows: View, params: Any, given: int) -> LabelledFields:
        """Return each row's distribution under stored parameters."""
        is_fit = isinstance(params, LambertWGarchFit)
        if is_fit and (params._spec.window is None) != (self._window is None):
            raise ValueError(f"params needs the same garch(window={params._spec.window})")
        if self._window is None:
            return self._filtered(rows, align(whole, params, garch=True), given)
        if is_fit:
            return align(rows, params._rows.table(garch.row_names(params._spec)))
        if given != OBSERVED:
            raise ValueError(
                "with a window, degaussianize needs the fit and not its table: the first "
                "window's values, which sigma follows from, have no scores"
            )
        table = align(rows, params, garch=True)
        spec = self._spec("h" if "delta" in table.names else "hh")
        job = Job(partial(garch.filter_moving, spec=spec), garch.row_names(spec), False)
        return rows.reduce(job, table).derive(dict, job.names)

    def _observed(
        self, whole: View, rows: View, params: Any, kind: Kind, fixed: Fixed
    ) -> LabelledFields:
        """Return each observed row's distribution, under `params` or else a new fit."""
        if params is None:
            return self._fit(whole, rows, self._spec(kind, fixed))._rows
        return self._applied(whole, rows, params, OBSERVED)

    def gaussianize(
        self,
        params: Any = None,
        standardize: bool = False,
        *,
        kind: Kind = "hh",
        fixed: Fixed = None,
    ) -> Any:
        """Remove the heavy tails, each value by its own row's sigma.

        Parameters
        ----------
        params : LambertWGarchFit or parameter table, optional
            Apply these, and fit nothing. sigma starts from ``sigma_start`` at the first
            row, so pass new rows together with the earlier ones.
        standardize : bool, default False
            Also subtract mu and divide by sigma, which removes the calm and turbulent
            spells: the result is independent and standard Gaussian, if the model holds.
        kind, fixed
            As in `fit`.

        Examples
        --------
        >>> scores = returns.lambertw.garch().gaussianize(standardize=True)
        >>> bool((scores**2).autocorr() < 0.05 < (returns**2).autocorr())
        True
        """
        check_flag("standardize", standardize)
        if params is not None and fixed:
            raise ValueError("fixed has no effect with params=, since nothing is fitted")
        with self._open() as (whole, rows):
            rows.require_memory()
            each = self._observed(whole, rows, params, kind, fixed)
            return rows.transform(each, back=False, standardize=bool(standardize))

    def degaussianize(self, params: Any, standardize: bool = False) -> Any:
        """Put back the tails and the changing scale: the inverse of `gaussianize`.

        Examples
        --------
        >>> scores = returns.lambertw.garch().gaussianize(garch, standardize=True)
        >>> np.allclose(scores.lambertw.garch().degaussianize(garch, True), returns)
        True
        """
        check_flag("standardize", standardize)
        with self._open() as (whole, rows):
            each = self._applied(
                whole, rows, params, SCORES if standardize else GAUSSIANIZED
            )
            return rows.transform(each, back=True, standardize=bool(standardize))

    def plot(
        self,
        q: float = 0.01,
        *,
        params: Any = None,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
        kind: Kind = "hh",
        fixed: Fixed = None,
    ) -> Any:
        """Draw one series with its value at risk, and the autocorrelation of its squares.

        Parameters
        ----------
        q : float, default 0.01
            The probability of the value at risk.
        params : LambertWGarchFit or parameter table, optional
            Draw these, and fit nothing.
        fig : matplotlib.figure.Figure, optional
            Where to draw.
        figsize : (float, float), optional
            The width and height of a new figure, in inches.
        kind, fixed
            As in `fit`.

        Examples
        --------
        >>> len(returns.lambertw.garch().plot().axes)
        3
        """
        q = probability("q", q)
        with self._open() as (whole, rows):
            if (series := whole.only_series()) is None:
                raise ValueError(
                    "this plot shows one series; select a column, group or cell first, or "
                    "call fit().plot() for the tails of all"
                )
            each = self._observed(whole, rows, params, kind, fixed)
            each = each.computed()
            fields = {name: each.flat(name) for name in each.names}
            if not np.any(fields["sigma"] > 0):
                raise ValueError("there is nothing to plot: no row has a fit")
            limit = fields["mu"] + fields["sigma"] * warp(scipy.special.ndtri(q), fields)
            with np.errstate(all="ignore"):
                scores = unwarp(
                    (series.to_numpy() - fields["mu"]) / fields["sigma"], fields
                )[0]
            fig = canvas.new_figure(*figsize or (10, 6.5)) if fig is None else fig
            risk.draw_overview(fig, series, limit, scores, q)
            return fig
