"""The charts of the report and of `predict --plot`. All use of Matplotlib."""
