"""The break log, and the rates that follow from it."""
