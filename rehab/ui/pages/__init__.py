"""The app's pages, in the order of her work."""
