"""What the methods share: checks, term selection, priors, excitation and simulation."""
