"""Statecast's numerical methods. `core.families.fit` is the way in."""
