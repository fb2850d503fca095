"""The decisions, with no sockets and no clock: a cache's node and a planner's director."""
