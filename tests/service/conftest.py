from onboard.hil.plugin import rollwatch_bench  # noqa: F401
