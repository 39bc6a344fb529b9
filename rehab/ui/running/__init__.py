"""The app's runs, each in a process of its own."""
