"""Key indexes: each segment has one for each key, which finds rows by their key's values.

They are what enforces PRIMARY KEY and UNIQUE, and what a scan looks a few keys up in.
"""
