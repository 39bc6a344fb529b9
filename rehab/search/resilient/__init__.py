"""The front of cost against resilience, guided by the index itself."""
