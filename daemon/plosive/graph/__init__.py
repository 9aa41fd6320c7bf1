"""The phoneme graph, its online builder and its file formats."""
