"""What do I do to which pipe in which year, within my budget?"""
