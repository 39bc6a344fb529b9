"""The programmes that a plan is set beside: alternatives, rules of thumb, other budgets, and hers."""
