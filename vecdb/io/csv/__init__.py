"""Reads CSV files: finds each file's layout, cuts its rows into row groups and types them."""
