"""The models: each is parameters, equations, tables for the agents, and an economy."""
