"""The inventory joined to the model: which main each pipe lies on, and all that is known of it."""
