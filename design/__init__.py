"""What a converter is: its parameters, presets and register map."""
