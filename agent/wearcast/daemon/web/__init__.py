"""What the agent shows over HTTP. All of it is read-only."""
