"""Lists of work orders, in any layout and language, to events."""
