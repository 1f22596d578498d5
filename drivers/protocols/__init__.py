"""One decoder and one encoder for each wire format. Nothing here reads or writes a port."""
