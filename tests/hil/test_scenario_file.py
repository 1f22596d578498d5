import numpy as np
import pytest

from drivers.errors import InputError
from drivers.simulated.scenarios import SCENARIO_PATHS, SCENARIOS
from onboard.hil.scenario_file import load_scenario
from testbed.cli import rollwatch

SHIP = "duration_s = 100\n[ship]\nperiod_s = 10\ngm_m = 2\n"


def loaded(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    return load_scenario(tmp_path / "s.toml")


def test_the_example_loads_and_expects_something_of_gm(tmp_path):
    example = loaded(tmp_path, rollwatch("init", "scenario").stdout)
    assert "gm_m" in [expectation.value for expectation in example.tables.expect]
    assert example.config.vessel.roll_gyradius_m == pytest.approx(3.566, abs=1e-3)
    assert [example.scenario.truth(t).gm_m for t in (0, 1800, 3000)] == pytest.approx(
        [0.8, 0.575, 0.35]
    )
    assert "is a scenario" in rollwatch("check", tmp_path / "s.toml").stderr


def test_the_built_in_scenarios_are_files_that_a_user_could_write():
    for name, path in SCENARIO_PATHS.items():
        assert load_scenario(path).scenario.ship == SCENARIOS[name].ship


def test_a_change_takes_over_from_one_under_way_and_a_turn_goes_the_shorter_way(tmp_path):
    events = "[[event]]\nat_s = 20\ngm_factor = 1\nover_s = 10\ncourse_deg = 350\n"
    events += "[[event]]\nat_s = 0\ngm_m = 1\nover_s = 40\n"
    scenario = loaded(tmp_path, SHIP + events).scenario
    assert [scenario.truth(t).gm_m for t in (20, 25, 90)] == pytest.approx([1.5, 1.75, 2])
    assert np.degrees(scenario.motion().heading[-1]) == pytest.approx(-10)


def test_the_ship_may_be_the_one_that_identify_found(tmp_path):
    rollwatch("simulate", "decay", "--out", tmp_path / "run.csv", "--duration", 50)
    (tmp_path / "run.json").write_text(
        rollwatch("identify", tmp_path / "run.csv", "--json", "--method", "fit").stdout
    )
    text = 'duration_s = 9\n[ship]\nidentified = "run.json"\ngm_m = 0.05\n'
    found, true = loaded(tmp_path, text).scenario.ship, SCENARIOS["decay"].ship
    assert found.period_s == pytest.approx(true.period_s, rel=1e-3)
    assert found.equivalent_damping(0.1) == pytest.approx(true.equivalent_damping(0.1), rel=0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SHIP + "dampng_ratio = 0.1", "Did you mean damping_ratio"),
        (SHIP + "gyradius_m = 3", "exactly two of"),
        (SHIP + 'identified = "none.json"', "no such file"),
        (SHIP + 'identified = "s.toml"', "is not from `identify --json`"),
        (SHIP + "[sea]\nperiod_s = 8", r"write \[\[sea\]\]"),
        (SHIP + "[[sea]]\nperiod_s = 8", "needs height_m"),
        (SHIP + '[[sea]]\nkind = "gusts"\nheel_deg = 1\ngamma = 2', "has no gamma"),
        (SHIP + "[[moment]]\nperiod_s = 8\namplitude_n_m = 1", "needs inertia_kg_m2"),
        (SHIP + '[[sensor]]\nkind = "imu"\nprotocol = "xsense"', "'xsens'"),
        (SHIP + '[[sensor]]\nkind = "gyro"\nframing = "8"', "write data bits"),
        (SHIP + '[[sensor]]\nkind = "gyro"\nsettings = { adress = 2 }', "'address'"),
        (SHIP + '[[sensor]]\nkind = "gyro"\n' * 2, "two sensors are called"),
        (SHIP + "[[event]]\nat_s = 200\ngm_m = 1", "after the end"),
        (SHIP + "[[event]]\nat_s = 2", "nothing happens"),
        (SHIP + '[[event]]\nat_s = 2\nfault = "frozen"\nsensor = "mru"', "no sensor is 'mru'"),
        (SHIP + "[[event]]\nat_s = 2\ngm_m = 1\nfor_s = 9", "for_s needs fault"),
        (SHIP + "[vessel]\nmin_gm = 1", "Did you mean min_gm_m"),
        (SHIP + '[[expect]]\nno_other = "warning"\nafter = "a"', "no event is named"),
        (
            SHIP
            + '[[event]]\nat_s = 2\nname = "a"\n' * 2
            + '[[expect]]\nno_other = "alarm"\nafter = "a"',
            "several events",
        ),
        ("[ship]\nperiod_s = 9\ngm_m = 1", "duration_s: missing"),
        ('[vessel]\nid = "a"', "is not a scenario"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, text)
