"""One component for each kind of converter, in a module named after the kind."""
