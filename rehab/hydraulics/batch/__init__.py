"""A compiled solver for many states of one network at once. EPANET confirms what is reported."""
