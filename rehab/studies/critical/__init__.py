"""How low may each pipe's C fall, and which pipes must not age at all?"""
