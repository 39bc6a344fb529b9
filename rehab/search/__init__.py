"""Choose one option for each pipe: the problem and the methods that solve it."""
