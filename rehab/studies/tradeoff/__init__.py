"""What does more resilience cost?"""
