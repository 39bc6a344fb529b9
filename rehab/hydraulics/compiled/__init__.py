"""The compiled kernel of the fast solver, the arrays that it works on, and how it is loaded."""
