"""Hardware in the loop: plays scenarios to a daemon, and judges what it publishes over MQTT."""
