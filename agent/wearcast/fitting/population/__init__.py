"""What a prior says of a new unit's life."""
