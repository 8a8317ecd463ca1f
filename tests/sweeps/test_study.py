import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cupola
import toy
from cupola.sweeps.plan import plan

HEAD = '[parameters]\na = 4\nb = 3\n[model]\nkind = "toy"\n'
SAMPLES = "[sweep.samples]\ncount = 4\nranges = { a = [0, 1] }\n"


def refusal(text):
    Path("study.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(cupola.StudyError) as caught:
        plan(cupola.load("study.toml"))
    return caught.value


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("", "model", "no [model] table"),
        ("[model]\nx = 1", "model.kind", "missing"),
        ('[model]\nkind = "Shel"', "model.kind", "Use 'shell'"),
        (HEAD + "[solvr]", "solvr", "Use 'solver'"),
        (HEAD + "[optimise]", "optimise", "optimize"),
        (HEAD + "[solver]\ntolerance = 1", "solver.tolerance", "at most 0.1"),
        (HEAD + "[[model.parts]]\nthicknes = 1", "model.parts[0].thicknes", "Use 'thickness'"),
        (HEAD + "[[model.parts]]", "model.parts[0].thickness", "missing"),
        (HEAD + "[model.parts]", "model.parts", "[[ ]]"),
        (HEAD + "parts = [{ thickness = 1 }, { thickness = -1 }]", "model.parts[1].thickness", "Make it positive"),
        (HEAD + "parts = [{ thickness = 1, rib = { Height = 1 } }]", "model.parts[0].rib.Height", "Use 'height'"),
        (HEAD + "loads = [{ type = 'twist', force = 1 }]", "model.loads[0].force", "torque"),
        (HEAD + "loads = [{ type = 'twist' }]", "model.loads[0].torque", "missing"),
        (HEAD + "loads = [{ type = 'posh' }]", "model.loads[0].type", "Use 'push'"),
        (HEAD + "loads = [{ force = 1 }]", "model.loads[0].type", "missing"),
        *((HEAD.replace("4", bad), "parameters.a", "number") for bad in ["true", "nan", "'4'", "[4]", "2020-01-01"]),
        (HEAD.replace("4", "9" * 400), "parameters.a", "too large"),
        *((HEAD.replace("b =", f"{name} ="), f"parameters.{name}", "Rename") for name in ["z", "pi", "min", "lambda"]),
        (HEAD.replace("b =", "rib-height ="), "parameters.rib-height", "underscores"),
        *(
            (HEAD.replace("b =", f"{name} =") + f"[sweep.grid]\n{name} = [1, 2]", f"parameters.{name}", "clashes")
            for name in ["w", "W", "station", "status", "case"]
        ),
        (HEAD + "[sweep.grid]\naa = [1]", "sweep.grid.aa", "Use 'a'"),
        (HEAD + "[sweep.grid]\na = 1", "sweep.grid.a", "Give a list"),
        (HEAD + "[sweep.grid]\na = []", "sweep.grid.a", "too few"),
        (HEAD + "[sweep.grid]\na = [1, true]", "sweep.grid.a[1]", "a number"),
        (HEAD + "[sweep.grid]\na = [1, 2, 1]", "sweep.grid.a", "twice"),
        (HEAD + "[sweep.grid]\na = { form = 1, to = 2, count = 3 }", "sweep.grid.a.form", "Use 'from'"),
        (HEAD + "[sweep.grid]\na = { from = 1, to = 2, count = 2.5 }", "sweep.grid.a.count", "whole number"),
        (HEAD + "[sweep.grid]\na = { from = 1, to = 2, count = 1 }", "sweep.grid.a", "Raise 'count'"),
        (HEAD + "[sweep.grid]\na = { from = 1, to = 1, count = 2 }", "sweep.grid.a", "repeat"),
        (HEAD + "[sweep.grid]\na = { from = 0, to = 1, count = 2, spacing = 'log' }", "sweep.grid.a", "positive"),
        (HEAD + "[sweep.grid]\na = { from = 0, to = 1, count = 99999999999 }", "sweep.grid.a.count", "at most"),
        (HEAD + "[sweep.grid]\na={from=0,to=1,count=999999}\nb={from=0,to=1,count=999999}", "sweep", "over the limit"),
        (HEAD + SAMPLES + "method = 'halton'", "sweep.samples.method", "'sobol', 'lhs' or 'random'"),
        (HEAD + SAMPLES.replace("0, 1", "1, 0"), "sweep.samples.ranges", "[lowest, highest]"),
        (HEAD + SAMPLES + "[sweep.grid]\na = [1]", "sweep.grid.a", "also swept"),
        (HEAD + "[sweep]\ntable = 'cases.csv'\n" + SAMPLES, "sweep", "Keep one"),
        (HEAD + "[sweep]\ntable = 'cases.csv'", "cases.csv", "no such file"),
        (HEAD + "x = 0,5", "study.toml", "line 6"),
        (HEAD + "x = " + "[" * 5000 + "]" * 5000, "study.toml", "too deep"),
        (HEAD + "x = " + "[" * 50 + "]" * 50, "model", "deep"),
        (HEAD + "#" * 10**6, "study.toml", "over the limit"),
        ((HEAD + "# H\xf6he").encode("cp1252"), "study.toml", "Save it as UTF-8"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_bad_input_names_the_key_and_the_fix(here, text, key, words):
    error = refusal(text)
    assert error.key == key
    assert words in str(error)
    assert error.cause
    assert error.fix


def test_a_validators_message_splits_into_cause_and_fix(here):
    error = refusal(HEAD + "parts = [{ thickness = 0 }]")
    assert (error.cause, error.fix) == ("a thickness of 0.0 or less is impossible", "Make it positive")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_study_however_it_was_saved(here, encoding, line_end):
    text = 'title = "K\xfchlturm"\n' + HEAD
    Path("study.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert cupola.load("study.toml").tables == tomllib.loads(text)


def test_a_study_built_in_python_is_kept_as_toml_and_apart_from_its_arguments():
    parameters = {"a": np.float32(0.5), "b": np.int64(2)}
    sweep = {"grid": {"a": np.array([1.0, 2.0]), "b": range(2)}, "table": None}
    study = cupola.Study(parameters=parameters, model={"kind": "toy", "parts": ({"thickness": 1},)}, sweep=sweep)
    parameters["a"] = 9
    assert tomllib.loads(study.text) == {
        "parameters": {"a": 0.5, "b": 2},
        "model": {"kind": "toy", "parts": [{"thickness": 1}]},
        "sweep": {"grid": {"a": [1, 2], "b": [0, 1]}},
    }


def test_a_swept_parameter_that_nothing_uses_is_noted():
    notes = cupola.Study(**toy.tables({"grid": {"a": [1, 2], "c": [1, 2]}})).notes
    assert notes == ["this is a toy", "'c' is swept, but nothing in the model uses it"]


KEYS = st.sampled_from(["a", "b", "grid", "samples", "table", "from", "to", "count", "spacing", "ranges", "seed"])
SCALARS = st.one_of(st.floats(), st.integers(-2, 5), st.booleans(), st.sampled_from(["log", "", "\0"]))
JUNK = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4))
RANGE = st.fixed_dictionaries(
    {"from": st.floats(), "to": st.floats(), "count": st.integers(1, 9), "spacing": st.sampled_from(["linear", "log"])}
)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(JUNK | st.fixed_dictionaries({"grid": st.fixed_dictionaries({"a": RANGE | JUNK})}))
def test_any_sweep_is_refused_or_gives_finite_cases(sweep):
    try:
        cases = cupola.Study(**toy.tables(sweep)).cases
    except cupola.StudyError as error:
        assert error.fix
    else:
        assert np.isfinite(cases.values([slice(0, size) for size in cases.shape])).all()
