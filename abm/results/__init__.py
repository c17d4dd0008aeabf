"""Results: their tables, storage, plots and reports."""
