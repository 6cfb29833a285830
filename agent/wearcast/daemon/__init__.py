"""The long-running agent: MQTT, payloads, SQLite, HTTP, scheduling and configuration."""
