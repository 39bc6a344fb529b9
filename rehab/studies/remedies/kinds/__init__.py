"""One module for each kind of remedy, named after it, with a function `candidates(setup, settings)`."""
