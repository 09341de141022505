"""Tables of results, as they come back from a spreadsheet, and those that must be refused."""

import copy
import csv
import io

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import otprojis
from otprojis.model.tables.numbers import readings

NAMES = ["=A1", "Épaisseur", "y", "Y"]


@pytest.fixture(scope="module")
def waiting():
    model = otprojis.ExternalModel(NAMES[:2], NAMES[2:])
    output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal([2e11, 0.1], [1e10, 0.01])))
    algo = otprojis.ProjectedCrossEntropy(otprojis.ExceedanceEvent(output, ot.Greater(), [3000.0, 1.0]))
    algo.setSeed(0)
    algo.setKeepSample(True)
    algo.ask()
    return algo


@pytest.fixture
def algo(waiting):
    return copy.copy(waiting)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "points.csv"


@pytest.fixture
def rows(algo, path):
    """The file with its outputs, but for those of the last row."""
    algo.ask(path)
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    for row in rows[1:-1]:
        row[3:] = f"{1000.25 + int(row[0])}", f"{int(row[0]) / 8}"
    return rows


def text(rows, separator=",", number=lambda cell: cell, ending="\n"):
    body = [[row[0], *(cell and number(cell) for cell in row[1:])] for row in rows[1:]]
    csv.writer(stream := io.StringIO(), delimiter=separator, lineterminator=ending).writerows(
        [rows[0], *body]
    )
    return stream.getvalue()


def comma(cell):
    return cell.replace(".", ",")


def stored(algo):
    algo.ask()
    return np.array(algo.getOutputSample())


def test_the_file_has_ids_exact_inputs_empty_outputs_and_no_formula(algo, path):
    points = np.array(algo.ask(path))
    table = pd.read_csv(path)
    assert list(table) == ["id", "'=A1", *NAMES[1:]] and list(algo.ask().getDescription()) == NAMES[:2]
    assert table["id"].is_unique and np.allclose(table.iloc[:, 1:3], points, 1e-14, 0)
    assert table[NAMES[2:]].isna().all(axis=None)


FORMS = {
    "plain": text,
    "semicolons and decimal commas": lambda rows: text(rows, ";", comma),
    "quoted decimal commas": lambda rows: text(rows, ",", comma),
    "thousands": lambda rows: text(rows, ";", lambda cell: f"{float(cell):,.9f}"),
    "BOM and CRLF": lambda rows: "\ufeff" + text(rows, ending="\r\n"),
    "Unicode text": lambda rows: text(rows, "\t").encode("utf-16"),
    "Windows code page": lambda rows: text(rows).encode("cp1252"),
    "letter case": lambda rows: text([["ID", "=a1", " ÉPAISSEUR ", "y", "Y"], *rows[1:]]),
    "reordered": lambda rows: text([row[::-1] for row in [rows[0], *rows[:0:-1]]]),
    "extra columns": lambda rows: text([["", *row, "note; x"] for row in rows]),
    "title and blank rows": lambda rows: '"Night 1, y\n\n' + text(rows).replace("\n", "\n,,,,\n\n"),
    "remarks and repeats": lambda rows: text(
        [rows[0], ["", "Pa", "m", "N", "N"], *rows, ["Total", "9", "9", "9"]]
    ),
    "six digits": lambda rows: text(rows, number=lambda cell: f"{float(cell):.6g}"),
    "Fortran": lambda rows: text(rows[:-1], " ", lambda cell: f"{float(cell):.7E}".replace("E", "D")),
    "no ids": lambda rows: text([row[1:] for row in rows]),
    "no inputs": lambda rows: text([row[:1] + row[3:] for row in rows]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(algo, path, rows, form):
    content = FORMS[form](rows)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    algo.tell(path)
    algo.tell(path)
    assert np.array_equal(stored(algo), np.array([row[3:] for row in rows[1:-1]], dtype=float))
    assert np.array_equal(algo.ask(), np.array([rows[-1][1:3]], dtype=float))


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        (0, "999", "line 4: the id '999' is unknown"),
        (0, "2", r"line 4 \(id 2\): the input '=A1' is"),
        (2, "0.2", r"line 4 \(id 3\): the input 'Épaisseur' is 0.2"),
        (2, "", "line 4, column 'Épaisseur': this input has no value"),
        (3, "#N/A", "line 4, column 'y': '#N/A' is not a number. Write NaN"),
        (3, '"1,234"', "line 4, column 'y': '1,234' is ambiguous"),
        (3, "", "line 4 .* 'y' is empty"),
        (4, "0,5", "line 4 .* decimal comma"),
        (4, '"0.5', "line 4 cannot be split"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_stored(algo, path, rows, column, cell, cause):
    rows[3][column] = cell
    path.write_text("\n".join(map(",".join, rows)), "utf-8")
    with pytest.raises(ValueError, match=cause):
        algo.tell(path)
    assert len(algo.ask()) == len(rows) - 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "lacks the columns"),
        ("id,y\n1,2", r"\['Y'\]"),
        ("id,y,y,Y", "two columns"),
        ("1,2\n" * 10**6, "too large"),
        ("id,y,Y\n" + "1,2,3\n" * 5000, "too large"),
    ],
    ids=range(5),
)
def test_a_bad_file(algo, path, content, cause):
    path.write_text(content)
    with pytest.raises(ValueError, match=cause):
        algo.tell(path)


def test_points_are_told_by_their_inputs_and_keep_their_first_value(algo):
    points = np.array(algo.ask())
    algo.tell([float(f"{value:.6g}") for value in points[1]], [1, 2])
    with pytest.raises(ValueError, match=r"row 1 \(id 2\): the output 'Y' is 3.0, but a different one, 2.0"):
        algo.tell(points[:2], [[0, 0], [1, 3]])
    with pytest.raises(ValueError, match="row 0: these inputs are not"):
        algo.tell(1.001 * points[:1], [[0, 0]])
    outputs = pd.DataFrame({"Y": [6, pd.NA, 4], "y": [5, pd.NA, 3], "who": "Ann"}, index=[4, 3, 2])
    algo.tell(pd.DataFrame(points, columns=NAMES[:2]), outputs)
    assert stored(algo).tolist() == [[1, 2], [3, 4], [5, 6]] and len(algo.ask()) == len(points) - 3


def test_asking_again_spares_results_that_were_not_told(algo, path, rows, caplog):
    path.write_text(text(rows), "utf-8")
    algo.ask(path)
    assert "never told" in caplog.text
    algo.tell(spare := path.with_name("points-untold-1.csv"))
    assert len(algo.ask(spare)) == 1 and len(list(path.parent.iterdir())) == 2


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17E}", "{:,}", "{:+.17g}"]))
def test_a_number_is_read_back_with_either_mark(value, form):
    cell = form.format(value).replace("E", "D")
    assert readings(cell)["."] == value == readings(cell.translate(str.maketrans(".,", ",.")))[","]


@pytest.mark.parametrize("cell", ["1_000", "1.2.3", "12 34", "5%", "2024-001", "-", ".", "e5", "0x10"])
def test_text_is_no_number(cell):
    assert readings(cell) == {}
