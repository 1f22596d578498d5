"""The web dashboard, which knows the daemon only through MQTT.

`feed` receives messages from the broker, `state` holds the latest of them, `stream` turns the
changes into server-sent events, and `app` serves those to the page in `static/`.
"""
