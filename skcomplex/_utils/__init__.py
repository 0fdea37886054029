"""Helpers that know nothing of simplices or signals."""
