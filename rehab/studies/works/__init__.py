"""What may be done to pipes, what it costs, and what it is for."""
