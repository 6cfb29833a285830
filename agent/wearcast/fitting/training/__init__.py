"""From a table to the clean lives that a fit learns from, and their steps between inspections."""
