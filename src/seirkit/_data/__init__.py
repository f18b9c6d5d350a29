"""Read users' files into checked series."""
