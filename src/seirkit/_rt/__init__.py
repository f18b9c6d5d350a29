"""R(t) from case counts."""
