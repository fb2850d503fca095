"""The load generator: replays a trace over HTTP and measures what comes back."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
