"""What is done with stored samples: transform, export, compare, gain and diagnosis."""
