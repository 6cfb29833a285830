"""How producers spread a reading over messages: whole, field by field, or as Sparkplug."""
