"""What a run leaves behind: the journal, and all that is rebuilt from it."""
