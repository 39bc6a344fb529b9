"""What roughness do my field tests show, and where should I test next?"""
