"""A static range graph: its problem, its starts and its localizability."""
