"""Central moments that merge without loss: Pébay, "Formulas for Robust, One-Pass Parallel Computation of Covariances
and Arbitrary-Order Statistical Moments".

An array of moments has the axes statistic, series and configuration.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssasc.arrays import Floats
from ssasc.caching import cached

# M2 to M4 are sums of powers of the deviations. A value that is not finite counts only in one of the last three.
COUNT, MEAN, M2, M3, M4, LOW, HIGH, ABOVE_ALL, BELOW_ALL, UNDEFINED, STATISTICS = range(11)


def no_moments(series: int, configurations: int) -> Floats:
    moments = np.zeros((STATISTICS, series, configurations))
    moments[LOW], moments[HIGH] = math.inf, -math.inf
    return moments


def moments_of(values: Floats, valid: NDArray[np.int64]) -> Floats:
    """``values`` has the axes series, observation and configuration. Only the first ``valid`` observations count."""
    moments = no_moments(len(values), len(valid))
    _accumulate(np.ascontiguousarray(values), valid, moments)
    return moments


@cached(nogil=True, error_model="numpy", _nrt=False)
def _accumulate(values: Any, valid: Any, out: Any) -> None:
    for series in range(values.shape[0]):
        m = out[:, series]
        count, mean, low, high, m2, m3, m4 = m[COUNT], m[MEAN], m[LOW], m[HIGH], m[M2], m[M3], m[M4]
        for i in range(values.shape[1]):
            for c in range(len(valid)):
                x = values[series, i, c]
                if i >= valid[c]:
                    continue
                if abs(x) < math.inf:
                    count[c] += 1
                    mean[c] += x
                    low[c], high[c] = min(low[c], x), max(high[c], x)
                else:
                    m[ABOVE_ALL if x > 0 else BELOW_ALL if x < 0 else UNDEFINED, c] += 1
        for c in range(len(valid)):
            mean[c] = min(max(mean[c] / count[c], low[c]), high[c]) if count[c] else 0.0
        for i in range(values.shape[1]):
            for c in range(len(valid)):
                d = values[series, i, c] - mean[c]
                d = d if (i < valid[c]) & (abs(d) < math.inf) else 0.0
                m2[c] += d * d
                m3[c] += d * d * d
                m4[c] += (d * d) * (d * d)


@cached(nogil=True, error_model="numpy", _nrt=False)
def merge_moments(total: Any, members: Any, part: Any) -> None:
    """Adds ``part`` to the configurations ``members`` of ``total``."""
    for series in range(part.shape[1]):
        for position in range(len(members)):
            a, b = total[:, series, members[position]], part[:, series, position]
            for kind in range(ABOVE_ALL, STATISTICS):
                a[kind] += b[kind]
            if b[COUNT] == 0:
                continue
            n = a[COUNT] + b[COUNT]
            p, q = a[COUNT] / n, b[COUNT] / n
            d = b[MEAN] - a[MEAN] if p else 0.0
            a[M4] += (
                b[M4]
                + d * d * d * d * n * p * q * (p * p - p * q + q * q)
                + 6 * d * d * (p * p * b[M2] + q * q * a[M2])
            )
            a[M4] += 4 * d * (p * b[M3] - q * a[M3])
            a[M3] += b[M3] + d * d * d * n * p * q * (p - q) + 3 * d * (p * b[M2] - q * a[M2])
            a[M2] += b[M2] + d * d * n * p * q
            a[MEAN] = a[MEAN] + d * q if p else b[MEAN]
            a[COUNT], a[LOW], a[HIGH] = n, min(a[LOW], b[LOW]), max(a[HIGH], b[HIGH])


def variance(moments: Floats) -> Floats:
    """NaN for a single observation."""
    return moments[M2] / (moments[COUNT] - 1)


def effective_count(moments: Floats) -> Floats:
    """How many observations the variance really rests on: k for k equal outliers, a third of a normal sample."""
    return np.divide(moments[M2] ** 2, moments[M4], out=np.zeros_like(moments[M2]), where=moments[M4] > 0)
