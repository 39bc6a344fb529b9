"""From an aim to a programme: which works, in which projects, in which years."""
