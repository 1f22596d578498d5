"""The voyage report of `rollwatch export --report`, from the store to one printable page."""
