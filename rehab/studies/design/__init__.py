"""What are the smallest or cheapest pipes, or the cheapest works, that meet my limits?"""
