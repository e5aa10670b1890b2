"""What work needs from the machine that it runs on: workers, locks, room and a display of progress."""
