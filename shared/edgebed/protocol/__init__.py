"""What the services and the load generator say to each other."""
