"""AutoHAR."""
