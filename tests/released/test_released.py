"""Programs written against commit 279396c keep working. A later release may add, but not reorder, rename or drop."""

import json
import re
import shutil
from pathlib import Path

import pytest

from ghzsense.pipelines import Adaptive, analyze, analyze_all, collect, run, status

from . import observe
from .observe import STORED, command

pytestmark = pytest.mark.slow


def recorded(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text("utf-8"))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_same_calls_work(then, now):
    positional = [one for one in then if one["kind"].startswith("POSITIONAL")]
    assert [one["name"] for one in now[: len(positional)]] == [one["name"] for one in positional]
    kinds = {one["kind"] for one in now}
    named = {one["name"]: one for one in now if not one["kind"].startswith("VAR")}
    for old in then:
        if old["kind"].startswith("VAR"):
            assert old["kind"] in kinds
            continue
        new = named.pop(old["name"])
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD"), old
        assert "default" not in old or new.get("default") == old["default"], old
    assert [name for name, added in named.items() if "default" not in added] == []


@pytest.mark.parametrize("name", recorded("names"))
def test_a_public_name_keeps_its_interface(name):
    package, attribute = name.split(".")
    assert attribute in observe.PACKAGES[package].__all__
    then, now = recorded("names")[name], observe.interface(getattr(observe.PACKAGES[package], attribute))
    assert_same_calls_work(then.get("parameters", []), now.get("parameters", []))
    for method, parameters in then.get("methods", {}).items():
        assert_same_calls_work(parameters, now["methods"][method])
    for part in ("attributes", "bases", "value"):
        assert set(then.get(part, ())) <= set(now.get(part, ()))


@pytest.mark.parametrize("name", recorded("flags"))
def test_a_command_keeps_its_flags(name):
    then, now = recorded("flags")[name], observe.flags(name)
    for flag, old in then.items():
        new = now[flag]
        assert new["values"] == old["values"] and new["repeats"] >= old["repeats"], flag
        assert not new["choices"] or (old["choices"] and set(old["choices"]) <= set(new["choices"])), flag
    assert [flag for flag, new in now.items() if new["required"] and not then.get(flag, {}).get("required")] == []


def changed_places(then, now):
    """The places of a JSON value that are gone, or hold another type. What was null may now hold anything."""
    changed = []
    for place, old in then.items():
        # Which warnings and notes a result earns may change, so their lists may now be empty.
        optional = re.findall(r"^.*\.(?:warnings|notes|rows)\[\]", place)
        if any(start not in now for start in optional):
            continue
        allowed = {*old.split(), "int"} if "float" in old else set(old.split())
        if place not in now or (old != "NoneType" and not allowed & set(now[place].split())):
            changed.append(place)
    return changed


@pytest.mark.parametrize("kind", recorded("results"))
def test_a_result_keeps_its_keys_figures_and_files(kind):
    then, now = recorded("results")[kind], observe.RESULTS[kind]()
    for part in ("json", "rows"):
        assert changed_places(then.get(part, {}), now.get(part, {})) == []
    for part in ("figures", "files"):
        assert set(then.get(part, ())) <= set(now.get(part, ()))
    for table, columns in then.get("columns", {}).items():
        assert [column for column in now["columns"][table] if column in columns] == columns


@pytest.mark.parametrize("kind", recorded("seeded"))
def test_a_seed_gives_the_same_samples(kind):
    now = observe.SEEDED[kind]()
    for name, values in recorded("seeded")[kind].items():
        # Other samples would move an RMSE by tens of percent, and a better solver only in its last digits.
        assert now[name] == pytest.approx(values, rel=1e-3 if name == "rmse" else 1e-9, abs=1e-12), name


def copied(name):
    return Path(shutil.copytree(STORED / name, name))


def stored(path):
    return json.loads((STORED / path).read_text("utf-8"))


def assert_same_answer(now, then):
    assert now["omega"] == pytest.approx(then["omega"], abs=0.2 * then["stderr"])


@pytest.mark.parametrize("name", ["analysis", "witness-and-passes"])
def test_a_stored_run_opens_whole(name):
    then, now = stored(f"{name}/run.json"), analyze(copied(name)).to_dict()
    assert_same_answer(now["estimates"]["ml"], then["estimates"]["ml"])
    assert now["fidelity"] == then["fidelity"]
    assert changed_places(observe.shape(then["details"]), observe.shape(now["details"])) == []


def test_a_stored_witness_is_collected_from_its_counts():
    folder = copied("witness-on-device")
    assert status(folder).ready
    result = collect(folder)
    assert result.alpha() == pytest.approx(0.8, abs=4 * result.alpha_stderr()) and result.fidelity["entangled"]


def test_a_stored_folder_of_traces_is_known_as_one():
    folder = copied("traces")
    with pytest.raises(ValueError):
        analyze_all(observe.SCAN, methods=["ml"], workers=1, out=folder)
    analyze_all(observe.SCAN, methods=["ml"], workers=1, out=folder, overwrite=True)
    again = json.loads((folder / "traces.json").read_text("utf-8"))
    for now, then in zip(again["traces"], stored("traces/traces.json")["traces"], strict=True):
        assert now["name"] == then["name"]
        assert_same_answer(now["estimates"]["ml"], then["estimates"]["ml"])


@pytest.mark.parametrize("name", ["loop", "loop-on-twin", "loop-on-device"])
def test_a_stored_loop_opens(name):
    then, folder = stored(f"{name}/run.json")["estimates"]["bayes"], copied(name)
    now = Adaptive.load(folder / "adaptive.json").result().to_dict()
    assert_same_answer(now["estimates"]["bayes"], then)
    assert now["budget"]["spent"] == 300


def test_an_interrupted_loop_carries_on_from_its_stored_round():
    folder = copied("loop-interrupted")
    found = command(f"adapt --out {folder} --backend {observe.DEVICE}")
    assert found["budget"]["spent"] == 300
    assert found["estimates"]["bayes"]["alpha"] == pytest.approx(0.7, abs=0.1)
    (first,) = stored("loop-interrupted/adaptive.json")["measured"]
    assert json.loads((folder / "adaptive.json").read_text("utf-8"))["measured"][0]["even"] == first["even"]


def test_a_stored_plan_runs_at_its_times_and_shots():
    result = run(STORED / "plan.toml", alpha=1.0, seed=1, methods=["ml"])
    assert result.samples.t == pytest.approx([0.141843 * index for index in (24, 27, 29, 32)])
    assert result.samples.shots.tolist() == [619, 1067, 710, 604]
    assert result.alpha() == pytest.approx(1, abs=4 * result.alpha_stderr())
