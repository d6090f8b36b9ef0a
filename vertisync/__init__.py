"""Schedule and simulate air-taxi networks."""
