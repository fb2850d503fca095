"""Shows results in the terminal, and saves them."""
