"""Starting an agent's units from their history."""
