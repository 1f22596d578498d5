"""The topics and payloads that users rely on. Add fields freely; rename and remove none."""
