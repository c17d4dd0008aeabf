"""Observed series, as people have them."""
