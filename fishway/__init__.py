"""Plumbing that the station and the estimator share. Private."""
