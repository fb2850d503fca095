"""From a file of any format to a table."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
