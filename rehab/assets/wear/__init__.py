"""How mains wear: roughness with age, and the length of their lives."""
