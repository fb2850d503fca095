"""Sums up how long things took."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

QUANTILES = np.linspace(0, 1, 101)


class Latency(BaseModel):
    mean: float
    p50: float
    p95: float
    p99: float


def latency_of(latency_ms: NDArray[np.float32]) -> Latency:
    if len(latency_ms) == 0:
        return Latency(mean=0, p50=0, p95=0, p99=0)
    p50, p95, p99 = quantiles(latency_ms, np.array([0.5, 0.95, 0.99]))
    return Latency(mean=round(float(latency_ms.mean(dtype=np.float64)), 3), p50=p50, p95=p95, p99=p99)


def quantiles(values: NDArray[np.float32], shares: NDArray[np.float64]) -> list[float]:
    """Nearest rank, so that each is a latency that some request had."""
    ranks = np.maximum(np.ceil(shares * len(values) - 1e-9).astype(np.int64), 1) - 1
    return [round(value, 3) for value in np.sort(values)[ranks].tolist()]
