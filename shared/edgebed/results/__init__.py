"""What a run measured, and the file that holds it."""

from edgebed.aliases import released_names

__getattr__ = released_names(__name__)
