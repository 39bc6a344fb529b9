"""Which pipes are likely to break, and who loses water when they do?"""
