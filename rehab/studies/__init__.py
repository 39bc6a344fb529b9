"""One module for each question an asset manager asks."""
