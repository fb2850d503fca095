"""An exact 0/1 knapsack solver for real values and sizes in bytes.

It starts from the greedy solution and runs dynamic programming over only those items whose
change could still pay: the expanding core of Pisinger (1997), "A minimal algorithm for the
0-1 knapsack problem", with the bound of Dembo and Hammer (1980).
"""

from typing import NamedTuple

import numpy as np

from edgebed.model.catalog import Floats, Ints

TOLERANCE = 1e-12  # of the total value; below this, sums of floats cannot tell solutions apart
_FEW_STATES = 300  # with fewer, numpy's overhead outweighs the work, so a step takes several items
_CHOICES = {count: (np.arange(2**count)[:, None] >> np.arange(count)) & 1 for count in (1, 2, 3)}
MAX_STATES = 200_000  # reached only when values are all but proportional to sizes


def solve(values: Floats, sizes: Ints, capacity: int) -> Ints:
    """The items of a most valuable set that fits, in falling order of value per byte."""
    items = np.flatnonzero((values > 0) & (sizes <= capacity))
    weights = sizes[items]
    density = values[items] / np.maximum(weights, 1e-9)
    # A stable sort is several times slower, so ties are put in order afterwards.
    order = np.argsort(-density)
    density = density[order]
    if (density[1:] == density[:-1]).any():
        runs = np.concatenate(([0], np.cumsum(density[1:] != density[:-1])))
        order = np.sort(runs * len(items) + order) % len(items)
    items, weights = items[order], weights[order]
    totals = np.cumsum(weights)
    if len(items) == 0 or totals[-1] <= capacity:
        return items
    if np.gcd.reduce(weights[:16]) != 1:
        capacity -= capacity % int(np.gcd.reduce(weights))
    cut = int(np.searchsorted(totals, capacity, side="right"))
    taken = np.arange(len(items)) < cut
    taken[_best_changes(values[items], weights, density, cut, capacity - int(totals[cut - 1]))] ^= True
    return items[taken]


def _best_changes(values: Floats, weights: Ints, density: Floats, cut: int, room: int) -> list[int]:
    """The items to add to or take from the greedy solution, which is the first `cut` and leaves `room`."""
    tolerance = TOLERANCE * float(values[:cut].sum())
    ceiling = room * float(density[cut])
    # What any solution that changes an item must fall short of the fractional optimum.
    loss = np.abs(values - density[cut] * weights)
    best, best_changes = 0.0, []
    if len(fitting := cut + np.flatnonzero(weights[cut:] <= room)):
        best_changes = [int(fitting[values[fitting].argmax()])]
        best = float(values[best_changes[0]])
    core = np.flatnonzero(loss < ceiling - best - tolerance)
    core = core[np.argsort(loss[core], kind="stable")]
    is_held = core < cut
    # The best rates at which the items still to come can add value, and shed weight.
    adding = np.append(np.maximum.accumulate(np.where(is_held, 0, density[core])[::-1])[::-1], 0)[1:]
    shedding = np.append(np.minimum.accumulate(np.where(is_held, density[core], 1e200)[::-1])[::-1], 1e200)[1:]
    signs = np.where(is_held, -1, 1)

    weight_steps, value_steps, losses = signs * weights[core], signs * values[core], loss[core].tolist()

    # A state is a way to treat the items so far: its weight over the capacity, and its gain in value.
    over, gain = np.array([-room]), np.array([0.0])
    steps: list[_Step] = []
    best_state, done = None, 0
    while done < len(core) and len(over) and losses[done] < ceiling - best - tolerance:
        count, items = len(over), slice(done, min(len(core), done + (3 if len(over) < _FEW_STATES else 1)))
        choices, done = _CHOICES[items.stop - items.start], items.stop
        over = np.add.outer(choices.dot(weight_steps[items]), over).ravel()
        gain = np.add.outer(choices.dot(value_steps[items]), gain).ravel()
        order = over.argsort(kind="stable")
        over, gain = over.take(order), gain.take(order)
        record = np.maximum.accumulate(gain)
        fits = int(over.searchsorted(0, side="right"))
        if fits and record.item(fits - 1) > best + tolerance:
            best, best_state = record.item(fits - 1), (len(steps), int(order[gain[:fits].argmax()]))
        # A state that another beats is out, and most are; only the rest are bounded.
        is_unbeaten = np.empty(len(gain), np.bool_)
        is_unbeaten[0] = True
        np.greater(gain[1:], record[:-1], out=is_unbeaten[1:])
        kept = is_unbeaten.nonzero()[0]
        over, gain = over.take(kept), gain.take(kept)
        bound = gain - over * np.where(over > 0, shedding.item(done - 1), adding.item(done - 1))
        hopeful = (bound > best + tolerance).nonzero()[0]
        if len(hopeful) > MAX_STATES:
            hopeful = np.sort(hopeful[np.argsort(-bound[hopeful], kind="stable")[:MAX_STATES]])
        over, gain = over.take(hopeful), gain.take(hopeful)
        steps.append(_Step(core[items], count, order.take(kept.take(hopeful))))
    return best_changes if best_state is None else _changes_to(steps, *best_state)


class _Step(NamedTuple):
    """A step's candidates are numbered `choice * states_before + state`; bit n of a choice changes item n."""

    items: Ints
    states_before: int
    survivors: Ints


def _changes_to(steps: list[_Step], last: int, candidate: int) -> list[int]:
    changes = []
    for number in range(last, -1, -1):
        choice, state = divmod(candidate, steps[number].states_before)
        changes += [item for bit, item in enumerate(steps[number].items.tolist()) if choice >> bit & 1]
        if number:
            candidate = int(steps[number - 1].survivors[state])
    return changes
