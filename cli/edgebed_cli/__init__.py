"""The `edgebed` command."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
