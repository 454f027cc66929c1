"""Users' files and arrays, as tables of numbers. docs/files.md states the rules."""
