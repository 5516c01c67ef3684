import io

from onboard.core.tables import csv_writer, markdown_table, table


def test_text_goes_to_the_left_and_figures_to_the_right():
    rows = [("a", 1, "one"), ("longer", 100, "")]
    assert table(("name", "n", "remark"), rows, text_last=True).splitlines() == [
        "name      n  remark",
        "a         1  one",
        "longer  100",
    ]


def test_a_table_may_lack_heads_or_rows():
    assert table((), [("ok", "x"), ("FAIL", "yy")], text_columns=2) == "ok    x\nFAIL  yy"
    assert (table(("a", "b"), []), table((), [])) == ("a  b", "")


def test_a_bar_in_a_markdown_cell_starts_no_column():
    assert markdown_table(("a", "b"), [("x|y", 1)]) == "| a | b |\n| --- | --- |\n| x\\|y | 1 |"
    assert markdown_table(("a",), [("long",)], aligned=True) == "| a    |\n| ---- |\n| long |"


def test_a_formula_stays_text_and_a_formatted_negative_number_stays_a_number():
    output = io.StringIO()
    csv_writer(output, "{:.1f}".format)(["=1+1", " @x", "-a", "a,b", -3.25])
    assert output.getvalue() == "'=1+1,' @x,'-a,\"a,b\",-3.2\n"
