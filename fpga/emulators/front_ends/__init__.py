"""What lies between the stored ECG and the emulated converter: one module for each back end.

Each has `LEFT_OUT` and `FrontEnd(design, chip, noise)`, with `blocks.front_end_ports(design)`.
"""
