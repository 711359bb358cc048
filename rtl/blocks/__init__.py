"""Building blocks that the converters share."""
