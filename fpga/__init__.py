"""Board tops, the synthesizable analog emulator and the bitstream flow."""
