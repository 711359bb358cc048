"""The tests of `measure`, each in a module named after it with one function, `test`.

`test(session, request)` drives the chip and returns a `Result` with its own figures and plots.
"""
