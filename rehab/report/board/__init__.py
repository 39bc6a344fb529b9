"""One report across the studies: a page for a director, a sheet for each project, and the evidence."""
