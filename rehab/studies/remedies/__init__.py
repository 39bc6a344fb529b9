"""Works other than digging up a main: links, boosters, reducing valves and her own schemes."""
