"""A disease of the user's own, given as tables."""
