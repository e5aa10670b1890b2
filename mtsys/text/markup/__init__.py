"""Divides a line into what is translated and what is carried: `lexemes`, then `nesting`, then `segments`."""
