"""Long memory: fractionally integrated ARMA models."""
