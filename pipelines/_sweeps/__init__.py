"""Grids of simulated experiments: their cells, workers, folders and reports, and the paper's figures."""
