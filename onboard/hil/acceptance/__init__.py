"""The acceptance suite, which is made for the ship of the user's own configuration.

`ship` decides her true particulars and limits, `scenarios` what happens to her, and `suite` turns
those into trials.
"""
