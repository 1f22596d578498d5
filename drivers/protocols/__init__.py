"""One decoder and one encoder for each wire format. Nothing here does I/O."""
