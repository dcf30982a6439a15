"""Confidence intervals for any measure of any model: the methods, and how one is run.

Each method returns its limits as one array, (2, points, samples).
"""
