"""Finds which kind of motion each stretch of a record holds, from the data alone."""
