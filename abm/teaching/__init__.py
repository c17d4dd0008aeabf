"""Mesa models and the dashboard."""
