"""ccsb and pmac: caching by who is present and how they behave."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
