"""Engines that join the digital core to the analog model."""
