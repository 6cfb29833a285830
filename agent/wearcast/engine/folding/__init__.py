"""The stage that moves a unit along its path, smooths dense readings, and keeps its history."""
