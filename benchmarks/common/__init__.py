"""What the benchmarks share. Each script beside this folder prints one Markdown page."""
