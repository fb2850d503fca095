"""The origin, the cache and the controller."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
