"""What a network must do: its loading cases, its limits, and the ways in which it can miss them."""
