"""How sure an answer is, over sampled futures."""
