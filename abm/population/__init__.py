"""Who the agents are, and whom they can meet."""
