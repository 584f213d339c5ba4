"""One module per receiver dialect."""
