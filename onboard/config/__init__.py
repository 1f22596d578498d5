"""The sections of the configuration file. `onboard.files.configuration` reads the file."""
