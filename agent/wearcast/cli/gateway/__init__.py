"""The commands that set an agent up, run it and back it up."""
