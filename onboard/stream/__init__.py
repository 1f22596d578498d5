"""The live path from readings to samples: clocks, resampling, fusion and the ring buffer.

`sampler.Sampler` drives it. Each sensor (`sensor`) has a track for each channel (`track`), whose
values are timed (`timing`, `clock`, `cadence`), moved to one sample clock (`alignment`) and put on
an even grid (`resample`). `fusion` joins the sensors' signals into blocks, which `ring` holds.
"""
