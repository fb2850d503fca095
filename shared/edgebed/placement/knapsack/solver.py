"""An exact 0/1 knapsack solver for real values and sizes in bytes.

It starts from the greedy solution and runs dynamic programming over only those items whose
change could still pay: the expanding core of Pisinger (1997), "A minimal algorithm for the
0-1 knapsack problem", with the bound of Dembo and Hammer (1980).
"""

import math
from typing import Any

import numpy as np

from edgebed.kernels import Kernel, compiled_as
from edgebed.model.catalog import Floats, Ints
from edgebed.placement.knapsack.sieves import Flags, candidates, core_of

TOLERANCE = 1e-12  # of the total value; below this, sums of floats cannot tell solutions apart
MAX_STATES = 200_000  # reached only when values are all but proportional to sizes
_FEW_STATES = 300  # with fewer, a step's overhead outweighs its work, so it takes three items
_FIRST_SORTED = 256


def solve(values: Floats, sizes: Ints, capacity: int) -> Ints:
    """The items of a most valuable set that fits, in falling order of value per byte."""
    items, values, weights, density, total = candidates(values, sizes, capacity)
    if total <= capacity:
        return items.take(_densest_first(density, np.arange(len(items))))
    if math.gcd(*weights[:16].tolist()) != 1:
        capacity -= capacity % int(np.gcd.reduce(weights))
    greedy, critical = _greedy(density, weights, capacity, 2 * capacity * len(items) // total)
    room, tolerance = capacity - int(weights.take(greedy).sum()), TOLERANCE * float(values.take(greedy).sum())
    is_greedy = np.zeros(len(items), np.bool_)
    is_greedy[greedy] = True
    changes = _best_changes(values, weights, density, is_greedy, critical, room, tolerance)
    is_greedy[changes] ^= True
    added = _densest_first(density, np.sort(changes[is_greedy.take(changes)]))
    return items.take(np.concatenate((greedy[is_greedy.take(greedy)], added)))


def _densest_first(density: Floats, rising: Ints) -> Ints:
    return rising.take((-density.take(rising)).argsort(kind="stable"))


def _greedy(density: Floats, weights: Ints, capacity: int, count: int) -> tuple[Ints, float]:
    """The densest items as far as they fit, and the density of the next. About `count` are sorted for that."""
    count = max(count, _FIRST_SORTED)
    while True:
        least = np.partition(density, -count)[-count] if count < len(density) else 0.0
        order = _densest_first(density, (density >= least).nonzero()[0])
        cut = int(weights.take(order).cumsum().searchsorted(capacity, "right"))
        if cut < len(order):
            return order[:cut], density.item(order[cut])
        count *= 4


def _best_changes(
    values: Floats, weights: Ints, density: Floats, is_greedy: Flags, critical: float, room: int, tolerance: float
) -> Ints:
    """The items to add to or take from the greedy solution, which leaves `room`."""
    best, core, losses = core_of(values, weights, is_greedy, critical, room, tolerance)
    order = np.lexsort((-density.take(core), losses))
    core = core.take(order)
    signs = np.where(is_greedy.take(core), -1, 1)
    steps = signs * weights.take(core), signs * values.take(core), density.take(core), losses.take(order)
    if len(found := _search(*steps, room, best, room * critical, tolerance)):
        return core.take(found)
    as_good = (values == best).nonzero()[0]
    return _densest_first(density, as_good[(weights.take(as_good) <= room) & ~is_greedy.take(as_good)])[:1]


@Kernel
def _search(
    weights: Ints, values: Floats, density: Floats, losses: Floats, room: int, best: float, ceiling: float, slack: float
) -> Ints:
    """The core's items that beat `best`, if any do. Those that would go out have negative weights and values."""
    items = len(weights)
    # The best rates at which the items from each on can add value, and shed weight.
    adding, shedding = _best_rates(values, density)
    # A state is a way to treat the items so far: its weight over the capacity, and its gain in value.
    over, gain = np.zeros(1, np.int64) - room, np.zeros(1)
    # For each step: its first item, the states before it, and its surviving candidates, `choice * states + state`.
    steps = [(0, 0, over)][:0]
    best_step, best_candidate, done = -1, 0, 0
    while done < items and len(over) and losses[done] < ceiling - best - slack:
        first, states, done = done, len(over), min(items, done + (3 if len(over) < _FEW_STATES else 1))
        choices = _subset_sums(weights[first:done]), _subset_sums(values[first:done])
        kept, over, gain = _unbeaten(over, gain, choices[0], choices[1], adding[done], shedding[done], best + slack)
        fits = len(np.nonzero(over <= 0)[0])
        if fits and gain[fits - 1] > best + slack:
            best, best_step, best_candidate = gain[fits - 1], len(steps), kept[fits - 1]
        hopeful = _highest(gain - np.maximum(over * shedding[done], over * adding[done]), best + slack)
        over, gain = over[hopeful], gain[hopeful]
        steps.append((first, states, kept[hopeful]))
    is_changed = np.zeros(items, np.bool_)
    for number in range(best_step, -1, -1):
        first, states, _ = steps[number]
        choice, state = divmod(best_candidate, states)
        for bit in range(min(3, items - first)):
            is_changed[first + bit] |= choice >> bit & 1 == 1
        best_candidate = steps[number - 1][2][state] if number else 0
    return np.nonzero(is_changed)[0]


def _best_rates(values: Floats, density: Floats) -> tuple[Floats, Floats]:
    adding, shedding = np.zeros(len(values) + 1), np.zeros(len(values) + 1) + 1e200
    for item in range(len(values) - 1, -1, -1):
        adding[item] = max(adding[item + 1], density[item] if values[item] > 0 else 0.0)
        shedding[item] = min(shedding[item + 1], density[item] if values[item] < 0 else 1e200)
    return adding, shedding


def _subset_sums(numbers: Any) -> Any:
    """Bit n of a sum's place says whether it has number n."""
    sums = np.zeros(1 << len(numbers), numbers.dtype)
    for bit in range(len(numbers)):
        for place in range(1 << bit):
            sums[(1 << bit) + place] = sums[place] + numbers[bit]
    return sums


def _highest(bounds: Floats, floor: float) -> Ints:
    """The places of those above the floor, which rises while there are too many."""
    places = np.nonzero(bounds > floor)[0]
    while len(places) > MAX_STATES:
        higher = places[bounds[places] > np.cumsum(bounds[places])[-1] / len(places)]
        places = higher if MAX_STATES // 8 < len(higher) < len(places) else places[:MAX_STATES]
    return places


def _unbeaten_by_merging(
    over: Ints, gain: Floats, weights: Ints, values: Floats, adding: float, shedding: float, to_beat: float
) -> tuple[Ints, Ints, Floats]:
    """The states are in order already, so each choice's hopeful ones are merged into those of the choices before it."""
    states, most = len(over), len(over) * len(weights)
    numbers, hopeful = np.empty((2, most), np.int64), np.empty(states, np.int64)
    overs, gains = np.empty((2, most), np.int64), np.empty((2, most))
    count = side = 0
    for choice in range(len(weights)):
        weight, value, coming = weights[choice], values[choice], 0
        for state in range(states):
            hopeful[coming], past = state, over[state] + weight
            coming += gain[state] + value - max(past * shedding, past * adding) > to_beat
        if coming:
            old, side, earlier, record = side, 1 - side, count, -1e300
            count = place = taken = 0
            while place < earlier or taken < coming:
                state = hopeful[min(taken, coming - 1)]
                if taken == coming or (place < earlier and overs[old, place] <= over[state] + weight):
                    entry, place = (numbers[old, place], overs[old, place], gains[old, place]), place + 1
                else:
                    entry, taken = (choice * states + state, over[state] + weight, gain[state] + value), taken + 1
                numbers[side, count], overs[side, count], gains[side, count] = entry
                count, record = count + (entry[2] > record), max(record, entry[2])
    return numbers[side, :count], overs[side, :count], gains[side, :count]


@compiled_as(_unbeaten_by_merging)
def _unbeaten(over: Ints, gain: Floats, weights: Ints, values: Floats, *bounding: float) -> tuple[Ints, Ints, Floats]:
    """Each state with each choice, by rising weight, if it gains more than all before it: its number, weight and gain.

    It may leave out those that the rates and the gain to beat show to be hopeless.
    """
    overs, gains = np.add.outer(weights, over).ravel(), np.add.outer(values, gain).ravel()
    order = overs.argsort(kind="stable")
    gains = gains.take(order)
    is_unbeaten = np.append(True, gains[1:] > np.maximum.accumulate(gains)[:-1])
    numbers = order[is_unbeaten]
    return numbers, overs.take(numbers), gains[is_unbeaten]
