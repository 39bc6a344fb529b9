"""Measurement over many seeds: against targets, against baselines, and against the papers."""
