"""How far a fit can be trusted: error estimates, and signs of a wrong set-up."""
