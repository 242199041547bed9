"""Take the heavy tails out of eleven years of S&P 500 returns, and put them back."""

import lwaccessor

returns = lwaccessor.datasets.sp500()
print("Fitting. The first run compiles the kernels, which takes some seconds.\n")

fit = returns.lambertw.fit()
print(fit)
print(f"\nTail index {fit.tail_index:.1f}: moments from that order on are infinite.")
print(f"On one day in a hundred the return is below {fit.quantile(0.01):.2f}%.\n")

light = returns.lambertw.gaussianize(params=fit)
print(f"{'':14}{'worst day':>10}{'best day':>10}{'kurtosis':>10}")
for name, series in (("returns", returns), ("Gaussianized", light)):
    deviations = series - series.mean()
    kurtosis = (deviations**4).mean() / (deviations**2).mean() ** 2
    print(f"{name:14}{series.min():10.2f}{series.max():10.2f}{kurtosis:10.2f}")

error = (light.lambertw.degaussianize(fit) - returns).abs().max()
print(f"\ndegaussianize() restores the returns to within {error:.0e}.")
