"""Finds policies, reads their options and builds them."""
