"""The solver's two passes over all items, each as a loop for the compiler and as numpy's calls for the interpreter."""

import numpy as np
from numpy.typing import NDArray

from edgebed.kernels import Kernel, compiled_as
from edgebed.model.catalog import Floats, Ints

Flags = NDArray[np.bool_]


@Kernel
def candidates(values: Floats, sizes: Ints, capacity: int) -> tuple[Ints, Floats, Ints, Floats, int]:
    """The items that have a value and fit, with their values, weights, values per byte and total weight."""
    items, values, weights = _that_fit(values, sizes, capacity)
    return items, values, weights, values / np.maximum(weights, 1e-9), int(weights.sum())


def _that_fit_in_a_loop(values: Floats, sizes: Ints, capacity: int) -> tuple[Ints, Floats, Ints]:
    items, theirs, weights = np.empty(len(sizes), np.int64), np.empty(len(sizes)), np.empty(len(sizes), np.int64)
    count = 0
    for item in range(len(sizes)):
        items[count], theirs[count], weights[count] = item, values[item], sizes[item]
        count += (values[item] > 0) & (sizes[item] <= capacity)
    return items[:count], theirs[:count], weights[:count]


@compiled_as(_that_fit_in_a_loop)
def _that_fit(values: Floats, sizes: Ints, capacity: int) -> tuple[Ints, Floats, Ints]:
    items = np.flatnonzero((values > 0) & (sizes <= capacity))
    return items, values.take(items), sizes.take(items)


@Kernel
def core_of(
    values: Floats, weights: Ints, is_greedy: Flags, critical: float, room: int, tolerance: float
) -> tuple[float, Ints, Floats]:
    """The most value that one more item could add, and the items whose change could beat that, with their losses.

    A loss is what any solution that changes the item must fall short of the fractional optimum.
    """
    best = _best_addition(values, weights, is_greedy, room)
    core, losses = _losing_less(values, weights, critical, room * critical - best - tolerance)
    return best, core, losses


def _losing_less_in_a_loop(values: Floats, weights: Ints, critical: float, limit: float) -> tuple[Ints, Floats]:
    items, losses, count = np.empty(len(values), np.int64), np.empty(len(values)), 0
    for item in range(len(values)):
        items[count], losses[count] = item, abs(values[item] - critical * weights[item])
        count += losses[count] < limit
    return items[:count], losses[:count]


@compiled_as(_losing_less_in_a_loop)
def _losing_less(values: Floats, weights: Ints, critical: float, limit: float) -> tuple[Ints, Floats]:
    losses = np.abs(values - critical * weights)
    items = np.flatnonzero(losses < limit)
    return items, losses.take(items)


def _best_addition_in_a_loop(values: Floats, weights: Ints, is_greedy: Flags, room: int) -> float:
    best = 0.0
    for item in range(len(values)):
        if values[item] > best and weights[item] <= room and not is_greedy[item]:
            best = values[item]
    return best


@compiled_as(_best_addition_in_a_loop)
def _best_addition(values: Floats, weights: Ints, is_greedy: Flags, room: int) -> float:
    return float(values.max(initial=0, where=(weights <= room) & ~is_greedy))
