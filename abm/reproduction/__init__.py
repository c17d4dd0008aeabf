"""Set the papers' published numbers beside ours. The files in published/ are only ever compared with."""
