"""A forecast together with the checks on it, from one fit that is not stored."""
