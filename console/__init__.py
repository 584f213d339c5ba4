"""What people see: the command line and reports."""
