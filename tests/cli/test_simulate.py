import json
import subprocess
import tomllib
from contextlib import closing
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.reader import SensorReader
from drivers.simulated.scenarios import DEFAULT_SCENARIO, SCENARIOS, find_scenario
from drivers.simulated.table import table_text
from onboard.config.root import Config
from testbed.cli import COMMAND, rollwatch, rollwatch_process


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_rolls_sensibly_and_suits_its_configuration(name):
    scenario = SCENARIOS[name]
    rig = scenario.rig(seed=1)
    rig.stop()
    config = Config(vessel=scenario.vessel, sensor=rig.settings)
    assert config.vessel.roll_gyradius_m == pytest.approx(scenario.ship.gyradius_m, rel=1e-3)
    assert 3 < np.degrees(np.abs(scenario.motion(seed=1).roll).max()) < 35
    assert rig.duration_s == pytest.approx(scenario.duration_s)


def test_the_tour_takes_three_minutes_and_ends_below_the_limit():
    tour = find_scenario(DEFAULT_SCENARIO)
    gm_m = tour.motion(duration_s=9000).gm_m
    assert tour.duration_s / tour.speed == 180
    assert gm_m[-1] < tour.vessel["min_gm_m"] < gm_m[0]
    assert [tour.phase(t) for t in (0, 100, 9000)] == ["calm", "decay", "low GM"]


def test_a_dropout_is_an_empty_cell():
    scenario = SCENARIOS["faults"]
    lines = "".join(table_text(scenario.run(1300), scenario.sensors)).splitlines()
    assert lines[0] == "time [s],roll [deg],roll_rate [deg/s]"
    assert lines[12501].startswith("1250,,")


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: find_scenario("decai"), "'decay'"),
        (lambda: SCENARIOS["decay"].with_protocol("xsense"), "'xsens'"),
        (lambda: SCENARIOS["decay"].with_protocol("mtsics"), "load cell"),
        (lambda: SCENARIOS["decay"].motion(seed=-1), "seed"),
        *[
            (lambda d=d: SCENARIOS["decay"].motion(duration_s=d), "duration")
            for d in (0, -5, 1e12, np.nan)
        ],
    ],
)
def test_bad_input_names_the_remedy(call, word):
    with pytest.raises(InputError, match=word):
        call()


@pytest.mark.system
def test_a_written_record_is_identified(tmp_path):
    assert rollwatch_process("simulate", "decay", "--out", tmp_path / "run.csv").returncode == 0
    best = json.loads(rollwatch_process("identify", tmp_path / "run.csv", "--json").stdout)[0]
    assert best["natural_period_s"] == pytest.approx(SCENARIOS["decay"].ship.period_s, rel=0.005)


def test_a_folder_that_is_not_there_is_bad_input(tmp_path):
    assert rollwatch("simulate", "decay", "--out", tmp_path / "no" / "run.csv").returncode == 2


@pytest.mark.system
def test_it_prints_a_configuration_that_reads_its_devices():
    command = [*COMMAND, "simulate", "imu", "--protocol", "xsens"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            text = "".join(takewhile(lambda line: line != "# end\n", process.stdout))
            (settings,) = Config(**tomllib.loads(text)).sensor
            with closing(SensorReader(settings)) as reader:
                first = next(readings for _ in range(400) if (readings := reader.read()))[0]
        finally:
            process.terminate()
    assert first.values["accel_z"] == pytest.approx(-9.8, abs=1)
    assert process.returncode == 0
    assert not Path(settings.port).parent.exists()


@pytest.mark.system
def test_the_tour_is_set_up_through_probe_and_waits_meanwhile():
    with subprocess.Popen([*COMMAND, "simulate", "tour"], stdout=subprocess.PIPE, text=True) as rig:
        try:
            text = "".join(takewhile(lambda line: line != "# end\n", rig.stdout))
            block = rollwatch("probe", tomllib.loads(text)["sensor"][0]["port"]).stdout
            (settings,) = Config(vessel={"id": "a"}, **tomllib.loads(block)).sensor
            with closing(SensorReader(settings)) as reader:
                first = next(readings for _ in range(400) if (readings := reader.read()))[0]
        finally:
            rig.terminate()
    assert settings.columns == ["time:s", "roll:deg"]
    assert first.time < 150
