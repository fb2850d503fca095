"""A video player with no I/O. The timed simulator and the load generator both drive it."""
