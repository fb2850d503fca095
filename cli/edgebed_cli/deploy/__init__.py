"""Starts a testbed: as local processes, or through a compose file."""
