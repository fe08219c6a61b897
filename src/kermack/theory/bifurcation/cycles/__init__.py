"""Limit cycles by multiple shooting, and their branches."""
