"""The programmes that a plan is compared with: alternatives, rules of thumb, other budgets, the user's."""
