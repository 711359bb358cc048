"""What follows the converter, in a module named by `BackEnd.module`."""
