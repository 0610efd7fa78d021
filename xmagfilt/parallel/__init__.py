"""Threads, tiles with halos, progress bars and the memory budget."""
