import itertools
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lwaccessor import LambertW, tukey_h, tukey_hh

# Base, shape, points, densities and probabilities, from R's LambertW 0.6.9-2.
FROM_R = [
    (
        stats.norm(loc=1, scale=2),
        {"delta": 0.2},
        [-15.06, -3.312, -0.07804, 1, 2.807, 8.994],
        [
            0.000222660780956,
            0.0255264733397,
            0.16031379694,
            0.199471140201,
            0.114214326164,
            0.0037240912365,
        ],
        [
            0.00100005474869,
            0.0499946164882,
            0.300000456844,
            0.5,
            0.80002340575,
            0.990001638525,
        ],
    ),
    (
        stats.norm(loc=1, scale=2),
        {"gamma": 0.1},
        [-3.537, -1.791, 0.004773, 1, 2.831, 6.871],
        [
            0.00332310645081,
            0.0727367840152,
            0.193344840071,
            0.199471140201,
            0.118694665537,
            0.00856943143021,
        ],
        [
            0.00100157031845,
            0.0499823902826,
            0.299998461984,
            0.5,
            0.799995255479,
            0.989997153057,
        ],
    ),
    (
        stats.norm(loc=0, scale=1),
        {"delta": 0.15, "alpha": 0.5},
        [-4.912, -2.105, -0.5673, 0, 0.9549, 3.298],
        [
            0.00144826261334,
            0.0646479287015,
            0.29795724725,
            0.398942280401,
            0.219092690556,
            0.0139335785252,
        ],
        [
            0.00100071062483,
            0.0500087057581,
            0.300004655523,
            0.5,
            0.800006980588,
            0.990002961593,
        ],
    ),
    (
        stats.expon(scale=0.5),
        {"delta": 0.15},
        [0.0005003, 0.02565, 0.18, 0.3593, 0.9773, 11.3],
        [
            1.99799935094,
            1.89888236127,
            1.36088394941,
            0.899741863022,
            0.237195413628,
            0.000974463764263,
        ],
        [
            0.00100009949169,
            0.0499967559138,
            0.29993579353,
            0.500009226388,
            0.80000667486,
            0.990002211891,
        ],
    ),
    (
        stats.gamma(3, scale=2),
        {"delta": 0.1},
        [0.3813, 1.654, 4.068, 6.025, 11.61, 54.58],
        [
            0.00748776005528,
            0.0713955091773,
            0.113254459697,
            0.0883796831553,
            0.0290398352071,
            0.000362559567651,
        ],
        [
            0.00100001954938,
            0.0500207771536,
            0.299946487327,
            0.499997668813,
            0.799941012837,
            0.989998321836,
        ],
    ),
    (
        stats.uniform(loc=-1, scale=2),
        {"delta": 0.4},
        [-1.814, -1.463, -0.4403, 0, 0.7447, 1.744],
        [0.12531105345, 0.15597708711, 0.38106847428, 0.5, 0.281321622536, 0.130529422042],
        [
            0.00101501309428,
            0.0500343118662,
            0.300001381598,
            0.5,
            0.80001085151,
            0.990032788182,
        ],
    ),
    (
        stats.t(7, loc=1, scale=2),
        {"delta": 0.1},
        [-20.68, -3.307, -0.1101, 1, 2.844, 9.265],
        [
            9.68969791384e-05,
            0.0257417191576,
            0.15748176605,
            0.192495725416,
            0.114595266825,
            0.00312574173654,
        ],
        [
            0.00100026227997,
            0.05001062895,
            0.300001500847,
            0.5,
            0.799978409734,
            0.989999057998,
        ],
    ),
]
LAWS = [LambertW(base, **shape) for base, shape, *_ in FROM_R] + [
    LambertW(stats.norm(), (0, 0.7)),
    LambertW(stats.norm(3, 0.5), gamma=-0.6),
    LambertW(stats.logistic(), gamma=0.4),
    LambertW(stats.expon(), gamma=0.3),
    LambertW(stats.uniform(), gamma=0.9),
    LambertW(stats.laplace(2), 0.1, alpha=0.4),
    LambertW(stats.cauchy(1, 2), 0.01, alpha=0.1),
    LambertW(stats.chi2(4), 0.01, scale=False),
    LambertW(stats.f(5, 12), 0.05),
    LambertW(stats.weibull_min(2), 0.3, center=True),
]
# The density of the skewed uniform law jumps where its lower end is folded to.
JUMP = 0.5 - 0.5 * np.exp(-0.9 * np.sqrt(3))
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


@pytest.mark.parametrize(("base", "shape", "y", "pdf", "cdf"), FROM_R)
def test_against_r(base, shape, y, pdf, cdf):
    law = LambertW(base, **shape)
    assert_allclose(law.pdf(y), pdf, 1e-9)
    assert_allclose(law.cdf(y), cdf, 1e-9)


@each_law
def test_the_density_integrates_to_the_cdf_and_to_one(law):
    shares = np.array([1e-9, 1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.35])
    # One median: those from either side may be one bit apart, too little to integrate.
    edges = np.unique([*law.ppf(shares), law.median(), *law.isf(shares), JUMP])
    found = integrate.tanhsinh(law.pdf, edges[:-1], edges[1:], minlevel=7).integral
    assert_allclose(found, np.diff(law.cdf(edges)), atol=2e-6)
    assert found.sum() == pytest.approx(1, abs=2e-6)


@each_law
def test_quantiles_invert_probabilities(law):
    shares = np.array([1e-4, 0.01, 0.3, 0.5, 0.9, 0.999])
    assert_allclose(law.cdf(law.ppf(shares)), shares, 1e-6)
    assert_allclose(law.sf(law.isf(shares)), shares, 1e-6)
    assert tuple(law.ppf([0, 1])) == law.support()
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert law.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    assert np.isnan([law.ppf(1.5), law.cdf(np.nan), law.pdf(np.nan)]).all()


@each_law
def test_samples_follow_the_law(law):
    sample = pickle.loads(pickle.dumps(law)).rvs(20_000, random_state=1)
    assert stats.kstest(sample, law.cdf).pvalue > 0.001
    assert law.support()[0] <= sample.min() < sample.max() <= law.support()[1]


@pytest.mark.parametrize("y", [30, 1e10, 1e100, 1e300])
@pytest.mark.parametrize("law", [LambertW(stats.norm(), 0.2), tukey_h(0.2)], ids=["W", "h"])
def test_far_tails_against_mpmath(law, y):
    with mpmath.workdps(40):
        w = mpmath.lambertw(mpmath.mpf(0.2) * mpmath.mpf(y) ** 2)
        u = mpmath.sqrt(w / mpmath.mpf(0.2))
        tail = float(mpmath.log(mpmath.ncdf(-u)))
        density = float(mpmath.log(mpmath.npdf(u) * u / y / (1 + w)))
    assert_allclose(
        [law.logsf(y), law.logcdf(-y), law.logpdf(y)], [tail, tail, density], 1e-13
    )
    if tail > -700:
        assert law.isf(np.exp(tail)) == pytest.approx(y, rel=1e-11)


def test_the_three_forms():
    base, x = stats.gamma(4, scale=0.5), 3.0  # mean 2, standard deviation 1
    wide = stats.gamma(4, scale=2)  # mean 8, standard deviation 4
    forms = [
        (LambertW(base, 0.2, center=True), base, 2 + 1 * np.exp(0.1)),
        (LambertW(wide, 0.2), wide, x * np.exp(0.1 * (x / 4) ** 2)),
        (LambertW(wide, 0.2, scale=False), wide, x * np.exp(0.1 * x**2)),
        (LambertW(stats.cauchy(1, 2), 0.2), stats.cauchy(1, 2), 1 + 2 * np.exp(0.1)),
    ]
    for law, source, y in forms:
        assert law.cdf(y) == pytest.approx(source.cdf(x), rel=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        LambertW(stats.norm(1, 2), (0.05, 0.15)),
        LambertW(stats.norm(1, 2), gamma=0.2),
        LambertW(stats.norm(), 0.2, alpha=0.5),
        LambertW(stats.uniform(1, 3), 0.8),
        LambertW(stats.gamma(3), gamma=0.1),
        LambertW(stats.weibull_min(3), 0.05),
        LambertW(stats.t(9, 1, 2)),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_moments_against_the_quantile_function(law):
    def half(order, quantile):
        return integrate.tanhsinh(
            lambda q: quantile(q) ** order, 0, 0.5, minlevel=6
        ).integral

    raw = [half(order, law.ppf) + half(order, law.isf) for order in range(5)]
    assert_allclose([law.moment(order) for order in range(5)], raw, 1e-6, 1e-9)
    mean, variance = raw[1], raw[2] - raw[1] ** 2
    third = raw[3] - 3 * mean * variance - mean**3
    assert_allclose(law.stats("mvs"), [mean, variance, third / variance**1.5], 1e-5, 1e-8)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (LambertW(stats.norm(), 0.25), "fff+"),
        (LambertW(stats.norm(), 0.5), "f+?+"),
        (LambertW(stats.norm(), (0, 0.5)), "f+++"),
        (LambertW(stats.norm(), (1, 0)), "-+-+"),
        (LambertW(stats.norm(), 0.01, alpha=1.1), "?+?+"),
        (LambertW(stats.norm(), 5, alpha=0.5), "ffff"),
        (LambertW(stats.uniform(), 3), "ffff"),
        (LambertW(stats.expon(), 1e-6), "++++"),
        (LambertW(stats.expon(), gamma=0.4), "ff++"),
        (LambertW(stats.gamma(3), 0.01), "++++"),
        (LambertW(stats.laplace(), 0.01), "?+?+"),
        (LambertW(stats.t(30), 1e-6), "?+?+"),
        (LambertW(stats.t(3)), "ff?+"),
        (LambertW(stats.cauchy()), "?+?+"),
    ],
    ids=repr,
)
def test_a_moment_that_does_not_exist_is_not_guessed(law, expected):
    symbols = {"inf": "+", "-inf": "-", "nan": "?"}
    assert "".join(symbols.get(str(law.moment(k)), "f") for k in range(1, 5)) == expected


@pytest.mark.parametrize(
    ("arguments", "error", "pattern"),
    [
        ({"delta": -0.1}, ValueError, "delta"),
        ({"delta": (1, 2, 3)}, ValueError, "delta"),
        ({"delta": np.nan}, ValueError, "delta"),
        ({"delta": "0.2"}, TypeError, "delta"),
        ({"alpha": 0}, ValueError, "alpha"),
        ({"delta": 0.1, "gamma": 0.1}, ValueError, "gamma"),
        ({"base": stats.t}, TypeError, "frozen"),
        ({"base": stats.poisson(3)}, TypeError, "continuous"),
        ({"base": stats.norm(0, -1)}, ValueError, "valid"),
    ],
)
def test_wrong_parameters(arguments, error, pattern):
    with pytest.raises(error, match=pattern):
        LambertW(**{"base": stats.norm()} | arguments)


def test_tukey_families_are_lambert_w_over_a_gaussian():
    y, shares = np.linspace(-9, 9, 7), np.array([0.01, 0.4, 0.99])
    for family, deltas in ((tukey_h, [0.1]), (tukey_hh, [0.05, 0.2])):
        assert isinstance(family, stats.rv_continuous)
        frozen = pickle.loads(pickle.dumps(family(*deltas, 1, 2)))
        law = LambertW(stats.norm(1, 2), (deltas[0], deltas[-1]))
        for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
            assert_allclose(getattr(frozen, method)(y), getattr(law, method)(y), 1e-12)
        assert_allclose(frozen.ppf(shares), law.ppf(shares))
        assert_allclose(frozen.stats("mvsk"), law.stats("mvsk"), atol=1e-12)
        assert frozen.moment(3) == pytest.approx(law.moment(3))


def test_tukey_moments_in_closed_form():
    delta = np.array([0, 0.1, 0.2, 0.3, 0.6])
    variance, excess = tukey_h.stats(delta, moments="vk")
    assert_allclose(variance, [*(1 - 2 * delta[:4]) ** -1.5, np.inf])
    kurtosis = 3 * (1 - 2 * delta[:3]) ** 3 / (1 - 4 * delta[:3]) ** 2.5
    assert_allclose(excess[:4] + 3, [*kurtosis, np.inf])
    assert np.isnan([tukey_h.pdf(0, -1), tukey_hh.cdf(0, 0.1, -1), tukey_h.mean(1)]).all()


@pytest.mark.parametrize(
    "held",
    [
        dict(pairs)
        for count in range(3)
        for pairs in itertools.combinations(
            [("floc", 0), ("fscale", 0.7), ("f0", 0.1)], count
        )
    ],
    ids=str,
)
@pytest.mark.parametrize("family", [tukey_h, tukey_hh], ids=["h", "hh"])
def test_tukey_fit_is_at_least_as_good_as_scipys(family, held, returns):
    ours, generic = (
        family.fit(returns, **held),
        stats.rv_continuous.fit(family, returns, **held),
    )
    assert_allclose(ours, generic, atol=1e-3)
    assert family.nnlf(ours, returns) <= family.nnlf(generic, returns) + 1e-9
    for key, value in held.items():
        assert ours[{"f0": 0, "floc": -2, "fscale": -1}[key]] == value


def test_tukey_fit_says_when_there_is_no_maximum():
    with pytest.raises(stats.FitError, match="constant"):
        tukey_h.fit(np.ones(9))


@pytest.mark.parametrize(("family", "deltas"), [(tukey_h, [0.2]), (tukey_hh, [0.1, 0.3])])
def test_tukey_families_work_in_scipys_tools(family, deltas):
    sample = family.ppf((np.arange(500) + 0.5) / 500, *deltas)
    large = family.rvs(*deltas, size=50_000, random_state=3)
    assert stats.kstest(large, family.cdf, deltas).statistic < 0.01
    assert stats.probplot(sample, deltas, family)[1][2] > 0.95
    fits = [
        stats.goodness_of_fit(family, data, n_mc_samples=49, rng=0).pvalue
        for data in (sample, np.linspace(0, 1, 500))
    ]
    assert fits[0] > 0.05 > fits[1]
    modern = stats.make_distribution(family)(
        **dict(zip(family.shapes.split(", "), deltas, strict=True))
    )
    assert modern.icdf(0.01) == pytest.approx(family.ppf(0.01, *deltas))
    assert modern.variance() == pytest.approx(family.var(*deltas))
    assert modern.sample(5, rng=0).shape == (5,)
