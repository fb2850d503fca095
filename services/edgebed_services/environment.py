"""What a service is given besides its flags."""

REDIS_VARIABLE = "EDGEBED_REDIS_URL"  # not a flag, as it may hold a password
SCENARIO_VARIABLE = "EDGEBED_SCENARIO"
HOSTS_VARIABLE = "EDGEBED_HOSTS"
PREPARED_FILE = "start.json"
"""A launcher that has read the trace leaves its RunSpec in the controller's state folder, to save reading it twice."""
