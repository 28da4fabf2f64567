"""Dynamic econometrics, expectations and state-space theory."""
