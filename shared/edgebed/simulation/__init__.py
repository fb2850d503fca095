"""Runs a workload without sockets."""
