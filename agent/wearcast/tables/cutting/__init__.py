"""From rows to lives: a log for each unit, joined across files and cut at its failures."""
