"""One decoder and one encoder for each wire format. Nothing here reads or writes a port.

A new format needs a module here, on the contract in `base`, and a line each in `registry.CODECS`
and `drivers.formats.PROTOCOLS`. `drivers.simulated.catalogue` says what its simulated device sends.
"""
