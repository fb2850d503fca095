"""When each request of an open-loop replay is due."""

import numpy as np

from edgebed.model.catalog import Floats
from edgebed.model.scenario import Scenario

DEFAULT_RATE = 120.0  # requests a second; leaves two cores unsaturated with the default sizes
LATE_MS = 10.0
_TOLERATED_LATE_SHARE = 0.02


def schedule(times: Floats, scenario: Scenario) -> Floats:
    """Seconds after the start: the trace's own gaps shortened by `speedup`, or else even gaps."""
    if scenario.speedup is not None:
        offsets: Floats = (times - times[0]) / scenario.speedup
        return offsets
    return np.arange(len(times)) / (scenario.rate or DEFAULT_RATE)


def lateness_warning(late_requests: int, requests: int) -> list[str]:
    if late_requests <= _TOLERATED_LATE_SHARE * requests:
        return []
    return [
        f"The load generator fell behind: {late_requests:,} of {requests:,} requests left more than {LATE_MS:g} ms "
        "late, and their latency includes that wait. Lower --rate or --speedup."
    ]
