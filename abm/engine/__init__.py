"""The agent engine. It follows only the infected, and knows no model by name. See docs/engine.md."""
