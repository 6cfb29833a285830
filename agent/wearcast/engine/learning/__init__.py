"""The stage that updates the model's evidence, and watches for a change of rate."""
