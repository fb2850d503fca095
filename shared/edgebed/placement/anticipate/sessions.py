"""Follows the users who are active now, and adds up what they will ask for next."""

import math
from typing import Any

import numpy as np

from edgebed.eviction.structures import compilable
from edgebed.placement.anticipate.activity import Activity
from edgebed.placement.anticipate.next_titles import (
    REACHES,
    Forecast,
    Model,
    add_expected,
    add_follower,
    start_over,
    take_request,
)
from edgebed.placement.anticipate.popularity import Popularity
from edgebed.placement.anticipate.shortlist import Shortlist
from edgebed.placement.anticipate.users import NOBODY, TITLES_PER_USER, Users

# Tuned on the warm-up parts of the traces in docs/explanation/anticipate.md; the optimum is flat around each value.
ACTIVE_PER_REGION = 6
FADE_S = 1200.0
FADE_REQUESTS = 32.0
LEAST_SKILL = 0.02  # nats a request over popularity; below it, forecasts are noise and are not used
TRIAL_REQUESTS = 3000  # after these, forecasts without skill are made for only one user in so many:
SAMPLED_ONE_IN = 16
_SKILL_RATE, _LASTING_SKILL_RATE = 0.002, 0.00005  # one odd user's long sitting must not start a rest
_FEWEST_EXPECTED = 0.4  # a user expected to make fewer requests within the horizon is not worth following


@compilable
class _Session:
    def __init__(self, places: int) -> None:
        self.user, self.forecast, self.is_stale = NOBODY, Forecast.blank(places), True
        self.last_request, self.last_time = 0, 0.0
        self.to_come, self.pull = 0.0, 1.0


@compilable
class Sessions:
    def __init__(
        self, shortlist: Shortlist, popularity: Popularity, regions: int, *, follows: bool, seen: bool
    ) -> None:
        self._shortlist, self._popularity, self._users = shortlist, popularity, Users()
        self._model, self._activity = Model.untrained(shortlist.size), Activity(shortlist.size, regions)
        self._uses_follows, self._uses_seen = follows, seen
        self._sessions = [_Session(shortlist.size) for _ in range(regions * ACTIVE_PER_REGION)]
        """Each region has so many, side by side. One that is nobody's is free."""
        self._requests: Any = np.zeros(regions, np.int64).data
        self._judged, self._skill, self._lasting_skill = 0, 0.0, 0.0
        """Running means of how much likelier the forecasts found each request than popularity did."""
        self.expected = np.zeros(shortlist.size, np.float32)

    @property
    def is_resting(self) -> bool:
        """Whether forecasts have failed their trial. They are then not used, and made only for a sample of users."""
        return self._judged >= TRIAL_REQUESTS and max(self._skill, self._lasting_skill) <= LEAST_SKILL

    def forget(self, place: int) -> None:
        self._model.written[:, place] = 0
        self._activity.forget(place)

    def observe(self, user: int, title: int, place: int, region: int, time: float) -> None:
        self._requests[region] += 1
        if user == NOBODY:
            if self._users.requests:
                self._activity.observe(user, 1, place, region)
            return
        if self.is_resting and user % SAMPLED_ONE_IN:
            return
        row, session, skill = self._users.observe(user, title, time), self._session_for(user, region), 0.0
        to_come = self._activity.observe(user, self._users.streaks[row], place, region)
        if session.user != user and to_come >= _FEWEST_EXPECTED:
            session.user = user
            had = self._users.path(row, TITLES_PER_USER if self._uses_seen else 0, self._shortlist.places)
            start_over(session.forecast, had)
        path = self._users.path(row, 1 + REACHES[-1], self._shortlist.places)
        if session.user == user:
            session.last_request, session.last_time, session.is_stale = self._requests[region], time, True
            session.to_come, session.pull = to_come, self._activity.pull_of(place)
            chance = take_request(self._model, session.forecast, path, self._uses_follows, self._uses_seen)
            skill = self._skill_of(chance, place, region)
            if self.is_resting:  # nobody will ask for the forecast, and it must still be judged
                self._add_expected(session, 0.0)
        elif self._uses_follows and len(path) > 1:
            add_follower(self._model, path)
        self._judged += 1
        self._skill += _SKILL_RATE * (skill - self._skill)
        self._lasting_skill += max(_LASTING_SKILL_RATE, 1 / (self._judged + 1 / _SKILL_RATE)) * (
            skill - self._lasting_skill
        )

    def expect(self, region: int, time: float) -> float:
        """The active users' expected requests within the horizon. If there are any, `expected` has them by title."""
        total = 0.0
        for number in range(region * ACTIVE_PER_REGION, (region + 1) * ACTIVE_PER_REGION):
            session = self._sessions[number]
            if session.user == NOBODY:
                continue
            idle = max(0.0, time - session.last_time) / FADE_S
            idle += (self._requests[region] - session.last_request) / FADE_REQUESTS
            requests = session.to_come * math.exp(-idle)
            if requests < _FEWEST_EXPECTED:
                session.user, session.last_request = NOBODY, 0
            elif not self.is_resting:
                if not total:
                    self.expected[:] = 0
                self._add_expected(session, requests * session.pull)
                total += requests
        return total

    def _session_for(self, user: int, region: int) -> _Session:
        """Theirs, or else the one that they would take over."""
        idlest = self._sessions[region * ACTIVE_PER_REGION]
        for number in range(region * ACTIVE_PER_REGION, (region + 1) * ACTIVE_PER_REGION):
            session = self._sessions[number]
            if session.user == user:
                return session
            if session.last_request < idlest.last_request:
                idlest = session
        return idlest

    def _add_expected(self, session: _Session, requests: float) -> None:
        shares = self._popularity.recent_shares()
        add_expected(self._model.weights, session.forecast, session.is_stale, shares, requests, self.expected)
        session.is_stale = False

    def _skill_of(self, chance: float, place: int, region: int) -> float:
        """Both are mixed with a blind guess, so that one surprise cannot swing the mean."""
        if chance < 0:
            return 0.0
        blind = 0.1 / len(self._shortlist)
        return math.log((chance + blind) / (self._popularity.chance_of(place, region) + blind))
