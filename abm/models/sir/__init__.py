"""Textbook SIR (Kermack and McKendrick, 1927)."""
