"""EPANET itself: its C library, a model kept open in it, and the states and runs that it solves."""
