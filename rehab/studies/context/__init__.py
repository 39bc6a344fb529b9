"""What every study starts from, frozen once made."""
