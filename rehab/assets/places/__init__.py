"""Where things are: streets, valves, hydrants, road works and chosen areas."""
