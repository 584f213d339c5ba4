"""A run as the terminal shows it: progress, signals, prompts and the summary."""
