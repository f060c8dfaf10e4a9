"""Turns plan nodes into streams of operators, and runs each pipeline that ends in a breaker.

Python only builds pipelines and waits for them. No row passes through it.
"""
