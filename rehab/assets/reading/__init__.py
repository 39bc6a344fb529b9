"""Reading a utility's inventory and price list as they are kept."""
