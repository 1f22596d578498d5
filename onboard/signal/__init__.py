"""Signal processing on a finished record: resampling, gaps, spikes, periods, tones and swings."""
