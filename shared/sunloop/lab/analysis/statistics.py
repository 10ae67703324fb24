"""Least squares and means, with 95 % margins."""

from dataclasses import dataclass

import numpy as np

from sunloop.table import Bools, Floats


@dataclass(frozen=True)
class Fit:
    """The parameters of a least-squares fit, with what their intervals need."""

    values: Floats
    errors: Floats  # standard errors
    freedom: Floats  # degrees of freedom, for each parameter

    @property
    def margins(self) -> Floats:
        return np.array([error * student(each) for error, each in zip(self.errors, self.freedom, strict=True)])


def student(freedom: float) -> float:
    """How many standard errors make a 95 % margin."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975)) if freedom >= 1 else np.nan


def least_squares(columns: Floats, target: Floats, lags: int | None = None) -> Fit:
    """`columns` has one column for each parameter. With `lags`, the errors are Newey and West's: they allow for
    scatter that varies, and for residuals that resemble their neighbours, as those of a day's weather do."""
    solver = np.linalg.pinv(columns)
    values = solver @ target
    residuals, freedom = target - columns @ values, len(target) - columns.shape[1]
    if lags is None:
        return Fit(
            values,
            np.sqrt((solver**2).sum(axis=1) * (residuals @ residuals) / freedom),
            np.full(len(values), float(freedom)),
        )
    leverage = (columns * solver.T).sum(axis=1)
    pulls = solver * (residuals / np.maximum(1 - leverage, 0.05))
    shared = np.zeros(len(values))
    for lag in range(1, lags + 1):
        shared += 2 * (1 - lag / (lags + 1)) * (pulls[:, lag:] * pulls[:, :-lag]).sum(axis=1)
    # A few points, such as those at a cloud's edge, may decide a parameter. It then has few degrees of freedom.
    carrying = (solver**2).sum(axis=1) ** 2 / (solver**4).sum(axis=1)
    errors = np.sqrt((pulls**2).sum(axis=1) + np.maximum(shared, 0))
    return Fit(values, errors, np.clip(carrying, 2, freedom))


def mean_with_margin(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return float(values[0]), np.nan
    return float(values.mean()), float(student(len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))


def _capped_weights(errors: Floats) -> Floats:
    """1/error², summing to 1. The best three weigh the same, so that no one estimate decides."""
    best = min(3, len(errors))
    precision: Floats = np.maximum(errors, np.sort(errors)[best - 1]) ** -2
    return precision / float(precision.sum())


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(np.interp(0.5, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def _centre_and_spread(values: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted median, and a standard deviation from the median distance to it."""
    median = _weighted_median(values, weights)
    return median, 1.4826 * _weighted_median(np.abs(values - median), weights)


def odd_ones(values: Floats, errors: Floats) -> Bools:
    """Of three or more estimates, those far from the weighted median: by the spread, their own error and 15 %."""
    median, spread = _centre_and_spread(values, _capped_weights(errors))
    far: Bools = np.abs(values - median) > np.maximum(3.5 * np.hypot(spread, errors), 0.15 * abs(median))
    return far & (len(values) >= 3)


def pooled(values: Floats, errors: Floats, freedom: float) -> tuple[float, float, Floats]:
    """One value from several estimates with standard `errors`, its margin, and the weight of each.

    It is their weighted mean if they agree within their errors. If not, it is their weighted median, and the margin
    comes from their differences.
    """
    weights, count = _capped_weights(errors), len(values)
    margin = student(freedom) * float(np.linalg.norm(weights * errors))
    chi_squared = (((values - np.average(values, weights=errors**-2)) / errors) ** 2).sum()
    if count == 1 or chi_squared <= count - 1 + 2 * np.sqrt(2 * (count - 1)):
        return float(weights @ values), margin, weights
    median, spread = _centre_and_spread(values, weights)
    carrying = 1 / float(weights @ weights)  # how many estimates carry the weight
    # A median's standard error is 1.25 times a mean's.
    return median, max(margin, student(max(carrying - 1, 1)) * 1.25 * spread / carrying**0.5), weights
