"""Many replicates: running them across threads, summarising them, and validating them."""
