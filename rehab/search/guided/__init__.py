"""Guided harmony search: improvising, prediction, the linear programme, and making it whole."""
