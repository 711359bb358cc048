"""One parameter class for each kind of converter, in a module named after the kind."""
