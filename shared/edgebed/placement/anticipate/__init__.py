"""anticipate: prefetches what each region will ask for next, within a budget."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
