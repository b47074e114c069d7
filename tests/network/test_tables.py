"""Tables with named columns: each form gives the clean file's result, or says why not."""

import math
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leakopt.errors import InputError
from leakopt.tables import read_table
from leakopt.tables.files import workbook
from leakopt.tables.files.cell_guard import guard, unguard

LINKS = ["010", "NA", "Allée", "1e3", "=A1", "10"]
CLEAN = "link,cost\n010,2.5\nNA,1200\nAllée,0.125\n"
COSTS = {"010": 2.5, "NA": 1200, "Allée": 0.125}
SHEET = [["link", "cost"], *map(list, COSTS.items())]


def costs(source):
    table = read_table(source, ["link", "cost"])
    links = table.ids("link", LINKS, "link", unique=True)
    return dict(zip(links, table.numbers("cost", minimum=0), strict=True))


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": "link;cost\n010;2,5\nNA;1.200\nAllée;0,125",
    "quoted decimal commas": 'link,cost\n010,"2,5"\nNA,1\xa0200\nAllée,"0,125"',
    "thousands": CLEAN.replace("1200", '"1,200.00"'),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Costs, in euros; 2024\nlink costs,\n\n" + CLEAN,
    "empty rows and columns": ",link,cost,\n,,,\n,010,2.5,\n \n,NA,1200,\n,Allée,0.125,\n,,,",
    "case and spacing": ' LINK , Cost (EUR) \n 010 , 2.5\nna,1.2E3\n"ALLÉE" ,.125\0',
    "other columns": 'note,cost,link\n"a,\nb",2.5,010\n5" main,1200,NA\n,0.125,Allée',
    "header repeated": CLEAN.replace("NA,", "link,cost\nNA,"),
    "workbook": {"Notes": [["made in May"]], "Costs": [[], *([None, *row] for row in SHEET)]},
    "workbook with text": {"A": [*SHEET[:2], ["NA", "1.200"], ["Allée", "0,125"]]},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(saved, form):
    assert costs(saved(FORMS[form])) == COSTS


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("link;cost\n010;950\nNA;1.200", r"line 3: '1.200' may be 1.2 or 1200.*decimal: \"\.\""),
        ("link\tcost\nNA\t1,200", "line 2: '1,200' may be 1200 or 1.2"),
        ("link;cost\n010;2,5\nNA;1.5", "line 3: '1.5' has another decimal mark than '2,5'"),
        ("link,cost\n010,2,5", "line 2: this row has 3 cells.*decimal commas"),
        ("Title\nlink,cost\n\nAlee,1", "line 4: the network has no link 'Alee'.*'Allée'"),
        ("link,cost\n1000,1", "mean '1e3'.*spreadsheet"),
        ("link,cost\nNA,1\nna,2", "line 3: link 'NA' is also on line 2"),
        ("link,cost\n,1", "line 2: the link is missing"),
        ("link,cost\nNA,", "line 2: the cost is missing"),
        ("link,cost\nNA,-1", "below 0"),
        ("link,cost\nNA,12 EUR", "'12 EUR' is not a number"),
        ("link,cost\nNA,1e999", "not a number"),
        ("link,cost\nNA,1_0", "not a number"),
        ('link,cost,note\nNA,1,"open\n010,2,x', "line 2: a cell never ends"),
        ("link,cost,Cost\nNA,1,2", "two columns are called 'cost'"),
        ("pipe,price\nNA,1", "columns link, cost.*'pipe,price'"),
        ("link,cost (ft)\nNA,1", "columns link, cost"),
        ("link,cost\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0old", "Save it as .xlsx"),
        (b"PK\x03\x04torn", "not a readable .xlsx"),
        ({"May": SHEET, "June": SHEET}, "several sheets.*May, June.*sheet: May"),
        ({"A": [SHEET[0], ["NA", "=1+1"]]}, "B2 was never calculated"),
    ],
    ids=range(23),
)
def test_what_is_ambiguous_or_wrong_is_named(saved, content, complaint):
    with pytest.raises(InputError, match=complaint):
        costs(saved(content))


def test_options_settle_what_is_ambiguous(saved):
    assert costs(saved("link;cost\nNA;1.200", decimal=",")) == {"NA": 1200}
    assert costs(saved("link;cost\nNA;1.200", decimal=".")) == {"NA": 1.2}
    assert costs(saved({"May": SHEET[:2], "June": SHEET}, sheet="june", decimal=",")) == COSTS
    table = read_table(saved("node\nУзел".encode("cp1251"), encoding="cp1251"), ["node"])
    assert table.text("node") == ["Узел"]


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ({"May": SHEET}, {"sheet": "Mai"}, "no sheet 'Mai'.*'May'"),
        ({"May": SHEET}, {"encoding": "cp1252"}, "`encoding` is set"),
        (CLEAN, {"sheet": "May"}, "not a workbook"),
        (CLEAN, {"encoding": "klingon"}, "not an encoding"),
        (CLEAN, {"encoding": "ascii"}, "line 4: the text is not ascii"),
        (CLEAN, {"decimal": ","}, "'2.5' is not a number"),
    ],
    ids=range(6),
)
def test_options_that_do_not_fit_are_refused(saved, content, options, complaint):
    with pytest.raises(InputError, match=complaint):
        costs(saved(content, **options))


def test_synonyms_optional_columns_and_gaps(saved):
    source = saved("Pipe,Flow LPS\n10,\nNA,3\n")
    table = read_table(source, [("link", "pipe")], ["flow_lps", "note"])
    assert (table.text("link"), table.lines, "note" in table) == (["10", "NA"], [2, 3], False)
    assert table.numbers("flow_lps", gaps=True) == pytest.approx([math.nan, 3], nan_ok=True)
    assert len(read_table(saved("link\n"), ["link"], allow_empty=True)) == 0


def test_letter_case_counts_where_the_network_has_both(saved):
    table = read_table(saved("link\nab\nAb\n"), ["link"])
    with pytest.raises(InputError, match="no link 'Ab'"):
        table.ids("link", ["ab", "AB"], "link")


def test_ids_guarded_for_a_spreadsheet_come_back_as_typed(saved):
    cells = "\n".join(f"{guard(link, numbers_too=True)},1" for link in LINKS)
    assert list(costs(saved("link,cost\n" + cells))) == LINKS


@given(st.text("'=+-@\"01e.A", max_size=6), st.booleans())
def test_the_guard_is_always_undone(text, numbers_too):
    assert unguard(guard(text, numbers_too=numbers_too)) == text


def test_size_limits(saved, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="more than 5 cells"):
        costs(saved({"A": SHEET}))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    source = saved({"A": SHEET})
    with zipfile.ZipFile(source.file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        costs(source)
    monkeypatch.setattr("leakopt.tables.files.source.MAX_TABLE_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        costs(saved(CLEAN))
