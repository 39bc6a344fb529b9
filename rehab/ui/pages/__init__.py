"""The app's pages. `rehab.ui.app` lists them in the order of the user's work."""
