"""`fit` on the papers' ships and the public recordings, and the coverage of its intervals."""

import math

import numpy as np

from benchmarks.coverage import coverage_row
from benchmarks.table import DATA, Row
from drivers.simulated import simulate
from onboard.estimate import Hints
from onboard.methods.common.coefficients import equivalent_damping
from onboard.methods.fit import identify
from onboard.model import natural_period
from onboard.regimes.stretches import find_stretches
from testbed import fitting
from testbed.recordings import PEER_WINDOWS_S, kvlcc2
from testbed.records import JIANG, to_record

PEER_RMS_DEG = {21337: 0.0193, 21340: 0.0221}
"""The RMS error that the recipe of rolldecay-estimators leaves on each KVLCC2 decay."""
PARK_SEEDS = 20
JIANG_SEEDS = 200


def park_rows(seed):
    """Yield the errors of γ, k1 and k3 in Park's cases, with and without noise and the phase."""
    for case, (ship, waves, duration_s) in fitting.PARK.items():
        motion = simulate(ship, duration_s, 100, waves)
        clean = 1e-4 if case == 1 else 5e-4
        for title, noise_deg, phase, limits in (
            ("no noise", 0.0, 0.0, (clean,) * 3),
            (f"0.05° noise, RMS of {PARK_SEEDS} seeds", 0.05, 0.0, (1e-3, 1e-3, 1e-2)),
            ("the same with no phase given", 0.05, None, None),
        ):
            seeds = range(seed, seed + (PARK_SEEDS if noise_deg else 1))
            errors = [fitting.park_errors(case, motion, noise_deg, s, phase) for s in seeds]
            rms = np.sqrt(np.mean(np.square(errors), axis=0))
            met = limits and bool(np.all(rms <= limits))
            yield Row(f"`fit`, Park's case {case}, {title}", percents(limits), percents(rms), met)


def percents(shares):
    """Format the relative errors of γ, k1 and k3 as percentages; None gives an empty text."""
    names = () if shares is None else zip(("γ", "k1", "k3"), shares, strict=True)
    return ", ".join(f"{name} {100 * share:.2g} %" for name, share in names)


def jiang_rows(seed):
    """Yield the ratio of each term's RMS error to its Cramér-Rao bound, in Jiang's decay."""
    motion, bound = fitting.jiang_decay(), fitting.jiang_bound(0.05)
    records = (to_record(motion, 0.05, seed=s) for s in range(seed, seed + JIANG_SEEDS))
    estimates = [identify(record, "decay", Hints()) for record in records]
    ratios = {}
    for name, least in bound.items():
        true = getattr(JIANG, name)
        errors = [fitting.error(e, name, true) if name in e.values else 1.0 for e in estimates]
        ratios[name] = math.sqrt(np.mean(np.square(errors))) / least
    yield Row(
        f"`fit`, Jiang's ship, 20° release, 0.05° noise, terms from the data, {JIANG_SEEDS} seeds",
        "RMS errors within 1.5 times the Cramér–Rao bound",
        ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items()),
        max(ratios.values()) <= 1.5,
    )


def recording_rows():
    """Yield the results on the KVLCC2 decays and on the Silverbox."""
    for run, peer in PEER_RMS_DEG.items():
        estimate = identify(kvlcc2(DATA, run).between(*PEER_WINDOWS_S[run]), "decay", Hints())
        rms = math.degrees(estimate.figures["rms_error_rad"])
        case = f"`fit`, KVLCC2 {run} on the window of rolldecay-estimators"
        yield Row(case, f"RMS below its {peer}°", f"{rms:.4f}°", estimate.valid and rms < peer)

    whole = kvlcc2(DATA, 21337)
    (cut,) = (stretch for stretch in find_stretches(whole) if stretch.regime == "decay")
    estimate = identify(whole.between(cut.start_s, cut.end_s), "decay", Hints())
    terms = {name: value.value for name, value in estimate.values.items()}
    period_s = natural_period(terms["c1"])
    damping = equivalent_damping(terms, terms["c1"] ** 0.5, math.radians(6))
    yield Row(
        "`fit`, KVLCC2 21337 whole, cut automatically",
        "period within 0.5 % of 2.552 s, damping at 6° within 5 % of 0.0274 /s",
        f"{period_s:.4f} s, {damping:.4f} /s",
        abs(period_s / 2.552 - 1) <= 0.005 and abs(damping / 0.0274 - 1) <= 0.05,
    )

    hertz, ratio, rms_error = fitting.silverbox_check(DATA)
    yield Row(
        "`fit`, Silverbox, trained on rows from 40,650 on",
        "within 1 % of 68.58 Hz, c3/c1 within 10 % of 3.98, rows 400–40,575 to 0.5 mV",
        f"{hertz:.2f} Hz, {ratio:.2f}, {1e3 * rms_error:.2f} mV",
        abs(hertz / 68.58 - 1) <= 0.01 and abs(ratio / 3.98 - 1) <= 0.1 and rms_error <= 5e-4,
    )


def rows(seed):
    """Yield every row of the accuracy table for `fit`."""
    yield from park_rows(seed)
    yield from jiang_rows(seed)
    if DATA.is_dir():
        yield from recording_rows()
    else:
        yield Row(
            "`fit`, KVLCC2 and Silverbox", "", "not measured: the recordings are absent", None
        )
    for regime in ("decay", "regular", "forced"):
        yield coverage_row(f"`fit`, {regime}", fitting.trial(identify, regime), seed)
