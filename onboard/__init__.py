"""Roll identification and stability monitoring. The public Python API is `onboard.api`."""
