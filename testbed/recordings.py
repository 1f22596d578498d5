"""Readers of the public recordings. Each takes `data`, the folder that holds them."""

from functools import cache

import numpy as np

from onboard.record import Record

PEER_WINDOWS_S = {21337: (26.19, 89.65), 21340: (24.39, 54.90)}
"""The start and end at which the recipe of rolldecay-estimators cuts each KVLCC2 decay."""
SILVERBOX_HZ = 610.35
"""The sample rate of the Silverbox recording."""


@cache
def kvlcc2(data, run):
    """Return a whole decay test of the KVLCC2 model at 100 Hz: the rest, the push and the decay."""
    path = data / "decay" / f"kvlcc2_{run}.csv"
    time, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 4), unpack=True)
    return Record(0.0, 0.01, np.interp(np.arange(len(time)) * 0.01, time, roll))


@cache
def silverbox(data):
    """Return the Silverbox, an electronic Duffing oscillator, with volts taken for rad and N m."""
    path = data / "forced" / "silverbox.csv"
    moment, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    return Record(0.0, 1 / SILVERBOX_HZ, roll.copy(), moment=moment.copy())


@cache
def ntnu(data, run):
    """Return a run of NTNU's ship section in a train of regular waves, with one wave probe."""
    path = data / "regular" / f"ntnu_{run}.csv"
    wave, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(3, 9), unpack=True)
    return Record(0.0, 0.005, roll.copy(), wave=wave.copy())
