"""knapsack: the most forecast requests that fit."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
