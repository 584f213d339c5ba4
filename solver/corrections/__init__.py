"""Pure steps between the measurement table and the solve."""
