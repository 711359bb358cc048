"""A long record, cut into stretches that workers convert side by side."""
