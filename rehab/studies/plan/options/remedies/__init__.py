"""Links, boosters, valves and schemes in a plan: which are built, and when."""
