import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.linalg import expm

import cbm_envs
from records_cases import EXAMPLES, GENERATOR, rated_rows, write_rows

COSTS = "--preventive-cost 1 --corrective-cost 9 --setup-cost 2"
ROWS = rated_rows(np.random.default_rng(0), 150, 25)
PIPES = EXAMPLES / "tutorial" / "pipes.csv"


@pytest.fixture
def rated(cbm):
    """Fit the same records, with each level written as the given reading."""

    def fit(readings, flags=""):
        write_rows("r.csv", "unit,time,rating", [(u, t, readings[x]) for u, t, x in ROWS])
        return cbm(f"fit r.csv --period 1 --json {flags}")

    return fit


def test_the_file_holds_the_recovered_matrix_and_repairs_are_counted(rated):
    found = rated([0, 1, 2, 3], f"--out s.toml --no-plot {COSTS}").json
    model = cbm_envs.load("s.toml").unwrapped.model
    assert model.transitions[0] == pytest.approx(expm(GENERATOR), abs=0.02)
    assert model.transitions[0].tolist() == found["transitions"]
    assert model.names[:3] == ("U1", "U2", "U3") and model.setup_cost == 2
    assert found["repairs"] == sum(level == 3 for _, _, level in ROWS[:-150]) > 0
    assert found["intervals"] + found["repairs"] == len(ROWS) - 150


@pytest.mark.parametrize(
    ("readings", "flags"),
    [
        ([9, 8, 7, 6], ""),
        ([100, 75, 50, 25], ""),
        ("ABCD", ""),
        (["Good", "FAIR", "poor", "failed"], ""),
        (["ok", "watch", "act", "out"], "--ratings ok,watch,act,out"),
        ([0.1, 2.2, 4.0, 9.5], "--cuts 2,4,7"),
        ([12.0, 10.9, 9.7, 7.5], "--limit 9 --levels 4"),
    ],
)
def test_every_way_of_writing_the_levels_gives_one_matrix(rated, readings, flags):
    assert rated(readings, flags).json["transitions"] == rated([0, 1, 2, 3]).json["transitions"]


def test_ratings_beyond_the_limit_count_as_failed(rated):
    assert rated([9, 8, 7, 6], "--limit 7").json["condition"] == {"cuts": [8, 7], "worse": "lower"}


def test_each_group_gets_its_own_model_and_one_type(cbm):
    fast = rated_rows(np.random.default_rng(1), 150, 25, 3 * GENERATOR, prefix="F")
    rows = [(*row, "slow") for row in ROWS] + [(*row, "<b>$x^{$") for row in fast]
    write_rows("r.csv", "unit,time,rating,site", rows)
    groups = cbm(f"fit r.csv --period 1 --group site --out s.toml --json {COSTS}").json["groups"]
    model = cbm_envs.load("s.toml").unwrapped.model
    for group, unit, speed in (("slow", "U7", 1), ("<b>$x^{$", "F7", 3)):
        matrix = model.transitions[model.names.index(unit)]
        assert matrix.tolist() == groups[group]["transitions"]
        assert matrix == pytest.approx(expm(speed * GENERATOR), abs=0.04)
    assert Path("s.toml").read_text().count("transitions = ") == 2
    assert len(Image.open("s.fit.png").getcolors(10**6)) > 50


def test_gamma_is_per_unit_of_time_in_json_and_per_period_in_the_file(cbm):
    rng = np.random.default_rng(2)
    gaps = rng.uniform(20, 400, (60, 30))
    times, walls = gaps.cumsum(axis=1), 50 - rng.gamma(0.02 * gaps, 1 / 4).cumsum(axis=1)
    write_rows(
        "r.csv", "unit,hours,wall", zip(np.arange(1800) // 30, times.flat, walls.flat, strict=True)
    )
    flags = "--model gamma --new 50 --limit 30 --period 100 --components 3 --k 2 --failure-cost 50"
    found = cbm(f"fit r.csv {flags} {COSTS} --out s.toml --plot p.svg --json").json
    assert (found["shape"], found["rate"]) == pytest.approx((0.02, 4), rel=0.07)
    assert not found["warnings"] and "<svg" in Path("p.svg").read_text()
    model = cbm_envs.load("s.toml").unwrapped.model
    assert model.shape == pytest.approx([100 * found["shape"]] * 3)
    assert model.rate == pytest.approx([found["rate"]] * 3)
    assert (model.k, model.failure_limit[0]) == (2, 20)
    assert model.levels >= 2 * 20 / (model.shape[0] / model.rate[0])


def test_wear_that_speeds_up_is_flagged_for_gamma_and_drawn_for_levels(cbm):
    sizes = np.random.default_rng(3).uniform(1.05, 1.3, (30, 12)).cumprod(axis=1)
    write_rows("r.csv", ",".join(map(str, range(12))), sizes)
    assert "--model markov will fit better" in cbm("fit r.csv --model gamma --limit 6").err
    assert "No --limit is given" in cbm("fit r.csv --plot p.png").err
    assert Image.open("p.png").width > 500


def test_costs_not_given_are_placeholders_until_replaced(cbm):
    done = cbm(f"fit {PIPES} --limit 9 --setup-cost 7 --out s.toml --no-plot")
    assert "--preventive-cost, --corrective-cost." in done.err
    assert "too little data" in done.err
    assert tomllib.loads(Path("s.toml").read_text())["setup_cost"] == 7
    with pytest.warns(UserWarning, match="placeholders: preventive_cost, corrective_cost"):
        cbm_envs.load("s.toml")


def test_no_file_is_replaced_unless_asked(cbm):
    Path("s.toml").write_text("mine")
    line = f"fit {PIPES} --limit 9 --out s.toml --no-plot"
    assert "--overwrite" in cbm(line).err and Path("s.toml").read_text() == "mine"
    assert "different files" in cbm("fit s.toml --out s.toml --overwrite").err
    assert cbm(f"{line} --overwrite").status == 0 and Path("s.toml").read_text() != "mine"


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("A,1,1 A,2,2 A,3,1", "", "--worse higher or --worse lower"),
        ("A,1,1 A,2,Failed", "", "row 3: 'Failed' stands among numbers"),
        ("A,1,1 A,2,-999", "--missing -999", "two inspections"),
        ("A,1,1 A,2,1", "", "ever changes"),
        ("A,1,1 B,2,2", "", "two inspections"),
        ("A,1,ok A,2,meh", "", "--ratings"),
        ("A,1,1 A,2,7", "--ratings 1,2,3", "row 3: '7' is not among the ratings 1, 2, 3"),
        ("A,1,1 A,2,2", "--model gamma", "needs --limit"),
        ("A,1,1 A,2,2", "--limit 0", "no worse than"),
        ("A,1,1 A,2,2", "--period 3mo", "unit of the file's times"),
        ("A,1,1 A,2,2", "--period 0", "out of scale"),
        ("A,1,1 A,2,2", "--levels 0", "from 2 to 20"),
        ("A,1,1 A,2,2", "--cuts 1,3,2", "must rise"),
        ("A,1,1 A,2,2", "--setup-cost -1", "--setup-cost must be"),
        ("A,1,1 A,2,2", "--group sight", "Unknown --group column"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why_and_writes_nothing(cbm, rows, flags, message):
    Path("r.csv").write_text("\n".join(["unit,time,rating", *rows.split()]))
    done = cbm(f"fit r.csv --out s.toml {flags}")
    assert done.status == 1 and message in done.err
    assert [path.name for path in Path().iterdir()] == ["r.csv"]
