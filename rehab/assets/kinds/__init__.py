"""Which rows of a register count: mains in service, and breaks of a main."""
