"""Tools that kill, damage and pin down stored databases."""
