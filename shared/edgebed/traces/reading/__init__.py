"""From tables to a trace: which files belong together, and which column holds what."""
