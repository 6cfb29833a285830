"""From what a unit sends to one level: `conditions` are taken out, and `health` joins signals."""
