"""A campaign as people see it: at the terminal, and on its overview page."""
