"""HTTP as every service speaks it: the server, the client, access, errors and metrics."""
