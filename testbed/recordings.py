"""The public recordings as records."""

from functools import cache

import numpy as np

from onboard.record import Record

PEER_WINDOWS_S = {21337: (26.19, 89.65), 21340: (24.39, 54.90)}
"""Where the recipe of rolldecay-estimators cuts the KVLCC2 decays."""
SILVERBOX_HZ = 610.35


@cache
def kvlcc2(data, run):
    """A whole decay test: rest, push and decay."""
    path = data / "decay" / f"kvlcc2_{run}.csv"
    time, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 4), unpack=True)
    return Record(0.0, 0.01, np.interp(np.arange(len(time)) * 0.01, time, roll))


@cache
def silverbox(data):
    """The electronic Duffing oscillator, with its volts taken for radians and newton metres."""
    path = data / "forced" / "silverbox.csv"
    moment, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    return Record(0.0, 1 / SILVERBOX_HZ, roll.copy(), moment=moment.copy())


@cache
def ntnu(data, run):
    """A ship section in a train of regular waves, with one wave probe."""
    path = data / "regular" / f"ntnu_{run}.csv"
    wave, roll = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(3, 9), unpack=True)
    return Record(0.0, 0.005, roll.copy(), wave=wave.copy())
