import io
import zipfile

import openpyxl
import pytest

CURVE = [["U (V)", "I (mA)"], [0, 35], [0.5, 32.5], [0.625, -1]]


def workbook(sheets, cells=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for address, value in (cells or {}).items():
        sheet[address] = value
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_the_sheet_with_the_curve_is_found_and_read_like_text(read):
    rows = [["Cell 4"], ["Irradiance", 0.8, "suns"], [], *CURVE, [], ["Measured by Ana"]]
    result = read(workbook({"About": [["Nothing here"]], "Data": [[None, *row] for row in rows]}), "a.xlsx")
    assert result.curves.current_a == pytest.approx([0.035, 0.0325, -0.001])
    assert result.curves.mean_irradiance_w_m2.tolist() == [800]
    assert (result.understood[0]["sheet"], result.understood[0]["header_line"]) == ("Data", 4)


def test_every_sheet_of_curves_is_read_unless_one_is_named(read, refusal):
    content = workbook({"front": CURVE, "rear": CURVE[:3]})
    assert read(content, "a.xlsx").curves.ids == ("a:front", "a:rear")
    assert read(content, "a.xlsx", sheet="Rear").curves.voltage_v.tolist() == [0, 0.5]
    assert "'front' and 'rear'" in refusal(content, sheet="top")


def test_numbers_stored_as_text_are_read(read):
    content = workbook({"a": [CURVE[0], ["0,0", "35,0"], ["0,5", "32,5"]]})
    assert read(content, "a.xlsx").curves.voltage_v.tolist() == [0, 0.5]


def test_a_bad_cell_is_reported_by_sheet_and_row(refusal):
    assert "sheet 'a', line 3: 'oops'" in refusal(workbook({"a": CURVE}, {"B3": "oops"}))


def test_text_that_is_named_like_a_workbook_is_read_as_text(read):
    assert len(read("V\tI\n0\t1\n1\t0\n", "a.xls").curves) == 1


def test_a_cut_off_workbook_is_refused(refusal):
    assert "does not open as a workbook" in refusal(workbook({"a": CURVE})[:-200])


def test_a_sheet_that_spans_too_many_cells_is_refused(refusal):
    assert "limit" in refusal(workbook({"a": CURVE}, {"XFD1048576": 1}))


def test_a_workbook_that_expands_too_far_is_refused(refusal, monkeypatch):
    monkeypatch.setattr("labrig.files.reading.workbook.ALWAYS_UNPACKED_BYTES", 10**6)
    content = io.BytesIO(workbook({"a": CURVE}))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 5 * 10**6)
    assert "unpacks to more than" in refusal(content.getvalue())


def test_text_with_decimal_commas_may_stand_among_true_numbers(read):
    rows = [["U [V]", "I [A]"], ["-0,2000", "8,9979"], [0.1856, 8.9976], ["0,9568", "8,997"]]
    curves = read(workbook({"Data": rows}), "cell.xlsx").curves
    assert curves.current_a.tolist() == [8.9979, 8.9976, 8.997]
