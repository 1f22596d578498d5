"""Destinations of the engine's messages: MQTT, the store, recordings and other displays."""
