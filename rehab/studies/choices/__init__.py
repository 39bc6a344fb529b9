"""The works on offer: what each pipe, or each buildable unit, may become."""
