"""Questions put to one state of the pipes: every load, every fire, every closure."""
