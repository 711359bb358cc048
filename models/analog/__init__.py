"""Behavioural circuits: virtual chips that see the core's pins and return comparator bits."""
