"""Each model's planner: its objective and its classes of policy."""
