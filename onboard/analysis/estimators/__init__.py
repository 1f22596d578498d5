"""The methods, kept up to date on sliding windows."""
