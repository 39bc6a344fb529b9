"""How sure an answer is, over Monte Carlo samples."""
