"""Choosing works when shortfalls of fire flow and pressure have a price, and money is limited.

A limit that is required is a shortfall with a price above that of any work, so one search serves both.
"""
