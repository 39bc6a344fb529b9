"""Does the network meet my limits today, at peak and in a fire?"""
