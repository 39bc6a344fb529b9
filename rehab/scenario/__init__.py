"""The scenario schema, quantities with units, and users' tables."""
