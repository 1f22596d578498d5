"""Runs the methods on a whole record (`batch`) or on sliding windows (`sliding`)."""
