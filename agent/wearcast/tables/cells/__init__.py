"""What cells say: numbers, times, qualities and failures."""
