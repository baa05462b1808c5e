"""Plots, the HTML page and result folders, from finished results."""
