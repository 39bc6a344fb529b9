"""The EPANET binding, loading cases, limits, sensitivities and isolation."""
