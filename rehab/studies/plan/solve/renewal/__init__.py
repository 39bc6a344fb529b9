"""Choosing renewals for their worth, within a budget and to targets, with no hydraulics."""
