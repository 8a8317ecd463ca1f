from pathlib import Path

import numpy as np
import pytest

import cupola
import toy

CLEAN = "b,a\n1.5,4\n-2e-1,9\n"


def study(content, **sweep):
    Path("cases.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cupola.Study(**toy.tables({"table": "cases.csv", **sweep}))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").rstrip(),
        '\n"b", "a"\n\n 1.5 ,"4"\n,\n-.2,+9.\n\n',
        "b,a,,\n1.5,4,,\n-0.2,9,,\n",
    ],
)
def test_a_table_however_it_was_saved(here, content):
    assert study(content).cases.values([slice(0, 2)]).tolist() == [[4, 9], [1.5, -0.2], [0, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the table is empty"),
        ("a,b\n", "has no cases"),
        ("1,2\n3,4\n", "line 1: a column has no name"),
        (",a\n0,4\n", "line 1: a column has no name"),
        ("a,B\n1,2\n", "'B' is not in [parameters]. Use 'b'"),
        ("a,a\n1,2\n", "appears twice"),
        ("a;b\n1,5;2\n", "not separated by commas"),
        ("a\tb\n1\t2\n", "not separated by commas"),
        ("a\n1\n0,18\n", "line 3: the row has 2 cells"),
        ("a,b\n1,2\n3\n", "line 3: the row has 1 cells"),
        ("a,b\n1,2\n3,\n", "line 3: column 'b' is empty"),
        *((f'a,b\n1,"{cell}"\n', f"line 2: '{cell}' in column 'b'") for cell in ["1,234", "nan", "1e999", "1_0", "5%"]),
        ("a\n" + "1" * 200_000, "this is not CSV"),
        (b"PK\x03\x04rest", "a workbook"),
        ("a,h\xf6he\n1,2\n".encode("cp1252"), "Save it as UTF-8"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_table_that_could_be_misread_is_refused(here, content, message):
    with pytest.raises(cupola.StudyError) as refusal:
        study(content)
    assert message in str(refusal.value)
    assert "cases.csv" in refusal.value.key


def test_a_table_crosses_with_a_grid_and_is_not_read_again(here):
    loaded = study("a\n4\n9\n4\n", grid={"b": [1, 2]})
    Path("cases.csv").unlink()
    results = cupola.run(loaded)
    assert results.a.values.tolist() == [4, 9, 4]
    assert results.w.sel(side="left", station=1).values.tolist() == [[3, 4], [4, 5], [3, 4]]


def test_the_table_is_found_beside_the_study(here, toy_file, monkeypatch):
    Path("cases.csv").write_text(CLEAN)
    path = here / toy_file({"table": "cases.csv"})
    monkeypatch.chdir(here.parent)
    assert cupola.load(path).cases.size == 2


def test_a_long_table_keeps_its_bits_and_its_probes_are_real_rows(here):
    rows = np.random.default_rng(0).normal(size=(70_000, 2))
    cases = study("a,b\n" + "".join(f"{a!r},{b!r}\n" for a, b in rows.tolist())).cases
    assert np.array_equal(cases.values([slice(0, 70_000)])[:2], rows.T)
    probes = cases.probes[:2].T
    assert all((rows == probe).all(axis=1).any() for probe in probes)
    assert np.array_equal(np.ptp(probes, axis=0), np.ptp(rows, axis=0))
    assert np.abs(probes[0] - (rows.min(axis=0) + rows.max(axis=0)) / 2).max() < 0.05
