"""The command line: wiring and display."""
