"""The kernel families, one a module. Importing one adds its primitives to the registry."""
