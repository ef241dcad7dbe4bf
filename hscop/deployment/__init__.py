"""A model outside hscop: as SQL, as plain Python, and explained row by row."""
