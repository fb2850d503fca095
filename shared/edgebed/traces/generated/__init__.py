"""Traces that follow from a seed."""
