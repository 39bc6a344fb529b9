"""Changing a plan: the user's changes as rules of the scenario, and the answer to "why not?"."""
