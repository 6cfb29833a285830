"""Talking to the broker: settings, session, topics, receiving and publishing. All use of paho."""
