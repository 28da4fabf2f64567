"""What a model of several series says about how they move each other."""
