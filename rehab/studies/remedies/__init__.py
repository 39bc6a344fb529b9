"""Works other than digging up a main: links, boosters, reducing valves and the user's own schemes."""
