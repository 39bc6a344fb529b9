"""Arguing with a plan: her changes as rules of the scenario, and the answer to "why not?"."""
