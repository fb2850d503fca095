"""Turns a trace's titles into videos, and its rows into viewings."""
