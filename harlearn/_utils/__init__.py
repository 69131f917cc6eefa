"""Argument checks and input containers that every layer shares."""
