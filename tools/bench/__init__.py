"""Benchmarks. Run one from the root of the checkout, as `python -m tools.bench.NAME`."""
