"""What is read off a far-field pattern."""
