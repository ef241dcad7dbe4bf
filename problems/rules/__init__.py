"""Rule families: what one must bring, and the built-in ones."""
