"""The `Step` of the fits with power 1 and no zeros, which are the paper's model."""

from collections.abc import Sequence

import numpy as np

from lwaccessor.engine.arrays import Fields, Floats, Mask, Numbers, Params
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.paper.model import located
from lwaccessor.models.paper.tukey import Tukey

_TAILS = Tukey()

forward = _TAILS.forward
backward = _TAILS.backward


def before_stretch(y: Floats, params: Params) -> Floats:
    return _TAILS.before_stretch(params, y)


def quantile(share: Numbers, side: int, params: Fields) -> Floats:
    return located(params, Standardized(GaussianInput(), params).quantile(share, side))


def log_tail(y: Numbers, side: int, params: Fields) -> Floats:
    return _TAILS.log_tail(params, y, side)


def tail_mean(q: float, params: Fields) -> Floats:
    return _TAILS.tail_mean(params, q)


def raw_moments(orders: Sequence[int], params: Fields) -> Floats:
    return np.array([_TAILS.raw_moment(params, order) for order in orders])


def tail_indices(params: Fields) -> tuple[Floats, Floats]:
    return _TAILS.tail_indices(params)


def has_index_by_power(params: Fields) -> Mask:
    return np.zeros(np.shape(params["mu"]), bool)


def support() -> tuple[float, float]:
    return -np.inf, np.inf
