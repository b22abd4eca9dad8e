"""From files to files: one scene, a batch, the report."""
