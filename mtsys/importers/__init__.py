"""The one door for input. It reads whatever a user names into plain text whose lines correspond."""
