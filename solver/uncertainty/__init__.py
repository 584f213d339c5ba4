"""How far a pattern can be trusted: validation samples, Monte Carlo trials, terms and margins."""
