"""What an experiment is made of: scenario, topology, catalogue, plans and counters."""
