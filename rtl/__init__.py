"""The digital hardware, in Amaranth."""
