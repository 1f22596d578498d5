"""The web dashboard. It is only an MQTT client: broker → feed → board → stream → page."""
