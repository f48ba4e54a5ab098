"""This package presents a run as tables, plots, a verdict and an HTML page.

It only reads the run, and computes no new results.
"""
