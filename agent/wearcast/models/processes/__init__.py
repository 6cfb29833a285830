"""The conjugate models of wear, each a `Process`, and the times at which they reach a threshold."""
