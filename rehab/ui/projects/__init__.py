"""A project on disk: its scenario, its files and its results."""
