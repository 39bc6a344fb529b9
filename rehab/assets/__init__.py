"""Catalogues, inventories, materials, and the laws of ageing and breaks."""
