"""The chance of each title being a user's next: a softmax over what followed their last titles, learned as it goes.

These are kernels. So that they agree to the bit compiled and interpreted, all that is summed is a whole number, and
logarithms are rough: the bits of a float, read as a whole number, are its logarithm to within 0.09 of a doubling.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from edgebed.kernels import Kernel, compiled_as
from edgebed.model.catalog import Floats, Ints
from edgebed.placement.anticipate.shortlist import Vector

Wholes: TypeAlias = NDArray[np.int32]

# Tuned on the warm-up parts of the traces in docs/explanation/anticipate.md; the optimum is flat around each value.
FOLLOWERS_KEPT = 768  # for each title and reach
REACHES = (1, 3, 12)  # how many of a user's next titles count as following one; the far reach also looks back
LATEST_FOLLOWERS = 16
# The features: what followed at each reach, what did so lately, and after the same two titles; then these two.
_LATELY, _AFTER_PAIR, _POPULARITY, _HAD = 3, 4, 5, 6
_FIRST_WEIGHTS = (0.2, 0.3, 0.3, 0.1, 0.1, 0.0, -2.0)
_LEARNING_RATES = (0.008, 0.008, 0.008, 0.004, 0.004, 0.008, 0.16)  # repeats are rare, so theirs needs larger steps
DECAYS = (0.5, 0.85, 0.97, 0.0, 0.0)  # how much of what followed a user's earlier titles counts after each request
PRIOR_FOLLOWERS = (5, 90, 360, 16, 16)  # added to the number of followers, so that a few count for little
SHARED_LEARNING = 0.2  # of a step, for the weights of the other runs
LONGEST_RUN, AS_FORECAST = 3, 0.1
_RESUMED_FROM = 4  # of a user's last titles
_SMALLEST_SHARE = np.float32(1e-7)
_NOT_DENORMAL = np.float32(1e-20)  # a score that decayed for ever would become slow to compute with

_MANTISSA_BITS, _FEATURE_BITS, _WEIGHT_BITS = 23, 8, 10  # after the point
_SCORE_BITS = _FEATURE_BITS + _WEIGHT_BITS
_ONE = 127 << _MANTISSA_BITS  # as a float's bits
_NAT = round((1 << _FEATURE_BITS) / math.log(2))  # as a feature
_ODDS_BITS = 24  # the likeliest title has odds of two to this power
_LARGEST_WEIGHT = 8.0  # keeps a score within 32 bits
_BEFORE = len(REACHES)


class Model(NamedTuple):
    """What is learned from all users. Titles go by their places in the shortlist."""

    followers: NDArray[np.uint16 | np.uint32]
    """By reach and title, a ring of the latest that came close. A further ring has what came before, for reach 1."""
    written: Ints
    weights: Floats
    """By the session's run: someone who has followed the forecasts so far is likelier to go on doing so."""

    @classmethod
    def untrained(cls, places: int) -> "Model":
        followers = np.zeros((len(REACHES) + 1, places, FOLLOWERS_KEPT), np.uint16 if places <= 2**16 else np.uint32)
        written = np.zeros((len(REACHES), places), np.int64)
        return cls(followers, written, np.array([_FIRST_WEIGHTS] * (LONGEST_RUN + 1)))


class Forecast(NamedTuple):
    """Of one user's next title."""

    scores: Vector
    """By feature and title: what followed the user's titles, the latest counting most."""
    features: Wholes
    odds: Wholes
    counts: Ints

    @classmethod
    def blank(cls, places: int) -> "Forecast":
        scores, features = np.zeros((len(DECAYS), places), np.float32), np.zeros((_HAD + 1, places), np.int32)
        return cls(scores, features, np.zeros(places, np.int32), np.zeros(4, np.int64))


# A forecast's counts: the sum of its odds, or 0 before it is first made; the requests taken; how many of the last in a
# row were as forecast; and that when it was made.
_ALL_ODDS, _TAKEN, _RUN, _RUN_THEN = range(4)


@Kernel
def start_over(forecast: Forecast, had: Wholes) -> None:
    """For a user who has had these titles."""
    forecast.scores[:] = forecast.features[_HAD] = forecast.counts[:] = 0
    forecast.features[_HAD][had] = _NAT


@Kernel
def add_follower(model: Model, path: Wholes) -> None:
    """Notes that the last of a user's titles followed the others."""
    _add_follower(model, path)


@Kernel
def take_request(model: Model, forecast: Forecast, path: Wholes, follows: bool, seen: bool) -> float:
    """Learns from the last of a user's titles, and moves their scores on. Returns the chance that it had, or -1."""
    chance = _learn(model.weights, forecast, path[-1]) if forecast.counts[_ALL_ODDS] else -1.0
    if follows:
        first = len(path) - 1 if forecast.counts[_TAKEN] else max(0, len(path) - 1 - _RESUMED_FROM)
        for step in range(first, len(path)):
            _move_scores(model, forecast.scores, path[step], path[max(step - 1, 0)])
        _add_follower(model, path)
    if seen:
        forecast.features[_HAD, path[-1]] = _NAT
    forecast.counts[_TAKEN] += 1
    return chance


@Kernel
def add_expected(
    weights: Floats, forecast: Forecast, is_stale: bool, shares: Vector, requests: float, expected: Vector
) -> None:
    """Shares out so many requests among the titles, after making the forecast anew if it is stale."""
    if is_stale:
        _make(weights, forecast, shares)
    _add_scaled(forecast.odds, np.float32(requests / forecast.counts[_ALL_ODDS]), expected)


def _add_follower(model: Model, path: Wholes) -> None:
    followers, written, last = _cells(model.followers), _cells(model.written), len(path) - 1
    places = _cells(path)
    if last > 0:
        followers[_BEFORE, places[last - 1], written[0, places[last - 1]] % FOLLOWERS_KEPT] = places[max(last - 2, 0)]
    for ring, reach in enumerate(REACHES):
        for before in places[max(0, last - reach) : last]:
            _write(followers, written, ring, before, places[last])
            if reach == REACHES[-1]:
                _write(followers, written, ring, places[last], before)


def _write(followers: Any, written: Any, ring: int, place: int, follower: int) -> None:
    followers[ring, place, written[ring, place] % FOLLOWERS_KEPT] = follower
    written[ring, place] += 1


@compiled_as(lambda numbers: numbers)
def _cells(numbers: NDArray[Any]) -> Any:
    """The interpreter reads a memoryview cell by cell several times faster than an array."""
    return numbers.data


def _move_scores(model: Model, scores: Vector, place: int, before: int) -> None:
    for ring in range(len(REACHES)):
        _count(scores, ring, model.followers[ring, place, : model.written[ring, place]])
    next_ones, written = model.followers[0, place], model.written[0, place]
    _count(scores, _LATELY, next_ones[np.arange(max(0, written - LATEST_FOLLOWERS), written) % FOLLOWERS_KEPT])
    _count(scores, _AFTER_PAIR, next_ones[:written][model.followers[_BEFORE, place, :written] == before])


def _count(scores: Vector, feature: int, followers: NDArray[Any]) -> None:
    weight = np.float32(1 / (len(followers) + PRIOR_FOLLOWERS[feature]))
    _decay_and_add(scores[feature], np.float32(DECAYS[feature]), followers, weight)


def _make(weights: Floats, forecast: Forecast, shares: Vector) -> None:
    """Popularity smooths the scores, which are sparse."""
    counts = forecast.counts
    _take_logarithms(forecast.scores, shares, forecast.features)
    whole_weights = np.empty(len(_FIRST_WEIGHTS), np.int32)
    for feature in range(len(whole_weights)):
        whole_weights[feature] = int(weights[counts[_RUN], feature] * (1 << _WEIGHT_BITS))
    _weigh(whole_weights, forecast.features, forecast.odds)
    counts[_ALL_ODDS], counts[_RUN_THEN] = _raise_two(forecast.odds), counts[_RUN]


def _learn(weights: Floats, forecast: Forecast, place: int) -> float:
    """A gradient step on the likelihood of this request."""
    counts, sums = _cells(forecast.counts), _cells(_sums_by_odds(forecast.features, forecast.odds))
    features, cells = _cells(forecast.features), _cells(weights)
    for feature, rate in enumerate(_LEARNING_RATES):
        step = rate * (features[feature, place] - float(sums[feature]) / counts[_ALL_ODDS]) / _NAT
        for run in range(len(weights)):
            weight = cells[run, feature] + step * (SHARED_LEARNING + (run == counts[_RUN_THEN]))
            cells[run, feature] = min(max(weight, -_LARGEST_WEIGHT), _LARGEST_WEIGHT)
    chance: float = int(forecast.odds[place]) / counts[_ALL_ODDS]
    counts[_RUN] = min(counts[_RUN] + 1, LONGEST_RUN) if chance > AS_FORECAST else 0
    return chance


# Steps over all titles, each as loops for the compiler and as numpy's calls for the interpreter.


def _decay_and_add_in_loops(scores: Vector, decay: np.float32, places: NDArray[Any], weight: np.float32) -> None:
    for place in range(len(scores)):
        scores[place] = scores[place] * decay + _NOT_DENORMAL
    for place in places:
        scores[place] += weight


@compiled_as(_decay_and_add_in_loops)
def _decay_and_add(scores: Vector, decay: np.float32, places: NDArray[Any], weight: np.float32) -> None:
    scores *= decay
    scores += _NOT_DENORMAL
    np.add.at(scores, places, weight)


def _take_logarithms_in_loops(scores: Vector, shares: Vector, features: Wholes) -> None:
    for feature in range(_POPULARITY):
        own, row = scores[feature], features[feature]
        for place in range(len(row)):
            row[place] = _logarithm(own[place] + (shares[place] + _SMALLEST_SHARE))
    row = features[_POPULARITY]
    for place in range(len(row)):
        row[place] = _logarithm(shares[place] + _SMALLEST_SHARE)


def _logarithm(number: Any) -> Any:
    return (np.float32(number).view(np.int32) - _ONE) >> (_MANTISSA_BITS - _FEATURE_BITS)


@compiled_as(_take_logarithms_in_loops)
def _take_logarithms(scores: Vector, shares: Vector, features: Wholes) -> None:
    smoothed = shares + _SMALLEST_SHARE
    features[:_POPULARITY], features[_POPULARITY] = _logarithm(scores + smoothed), _logarithm(smoothed)


def _weigh_in_loops(weights: Wholes, features: Wholes, sums: Wholes) -> None:
    sums[:] = 0
    for feature, weight in enumerate(weights):
        row = features[feature]
        for place in range(len(sums)):
            sums[place] += weight * row[place]


@compiled_as(_weigh_in_loops)
def _weigh(weights: Wholes, features: Wholes, sums: Wholes) -> None:
    np.einsum("f,fp->p", weights, features, out=sums)


def _raise_two_in_loops(scores: Wholes) -> int:
    highest, total = scores[0], 0
    for place in range(len(scores)):
        highest = max(highest, scores[place])
    lowest = np.int32(highest - (_ODDS_BITS << _SCORE_BITS))
    for place in range(len(scores)):
        bits = np.int32(((max(scores[place], lowest) - lowest) << (_MANTISSA_BITS - _SCORE_BITS)) + _ONE)
        scores[place] = np.int32(bits.view(np.float32))
        total += scores[place]
    return total


@compiled_as(_raise_two_in_loops)
def _raise_two(scores: Wholes) -> int:
    """Turns scores into odds, and returns their sum."""
    lowest = scores.max() - (_ODDS_BITS << _SCORE_BITS)
    bits = ((np.maximum(scores, lowest) - lowest) << (_MANTISSA_BITS - _SCORE_BITS)) + _ONE
    scores[:] = bits.view(np.float32)
    return int(scores.sum(dtype=np.int64))


def _sums_by_odds_in_loops(features: Wholes, odds: Wholes) -> Ints:
    sums = np.empty(len(features), np.int64)
    for feature in range(len(features)):
        row, total = features[feature], 0
        for place in range(len(odds)):
            total += row[place] * odds[place]
        sums[feature] = total
    return sums


@compiled_as(_sums_by_odds_in_loops)
def _sums_by_odds(features: Wholes, odds: Wholes) -> Ints:
    sums: Ints = np.einsum("fp,p->f", features, odds, dtype=np.int64)
    return sums


def _add_scaled_in_loops(odds: Wholes, scale: np.float32, sums: Vector) -> None:
    for place in range(len(odds)):
        sums[place] += np.float32(odds[place]) * scale


@compiled_as(_add_scaled_in_loops)
def _add_scaled(odds: Wholes, scale: np.float32, sums: Vector) -> None:
    sums += odds.astype(np.float32) * scale
