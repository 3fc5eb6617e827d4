"""One document in every medium. Users' text stays text."""

import io

import openpyxl
import xlsxwriter

from rtdsl.output.document import Alert, Heading, Lines, Paragraph, Table
from rtdsl.output.writers.html import html
from rtdsl.output.writers.markdown import markdown
from rtdsl.output.writers.sheet import write_sheet
from rtdsl.output.writers.terminal import terminal_text

DOCUMENT = [
    Heading("Title", is_title=True),
    Alert("Stop", is_alarm=True, attached=True),
    Paragraph("=<b>[red]"),
    Heading("Part"),
    Table(("Who", "Seats"), [("a|b", "12")]),
    Lines(["x = 1"], "rt"),
]


def test_the_terminal():
    assert (
        terminal_text(DOCUMENT)
        == "Title\nStop\n\n=<b>[red]\n\nPart\nWho  Seats\na|b     12\n\nx = 1\n"
    )


def test_html():
    page = html(DOCUMENT)
    assert "<span>=&lt;b&gt;[red]</span>" in page
    assert '<td style="text-align:right">12</td>' in page
    assert page.endswith("<pre>x = 1</pre>")


def test_markdown():
    assert "\n".join(markdown(DOCUMENT)).split("\n\n") == [
        "### Title",
        "> **Stop**",
        r"=\<b\>\[red\]",
        "### Part",
        "| Who  | Seats |\n| ---- | ----: |\n| a\\|b |    12 |",
        "```rt\nx = 1\n```",
    ]


def test_a_sheet():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_worksheet("First")
        write_sheet(book, "About", DOCUMENT)
    sheet = openpyxl.load_workbook(buffer).active
    assert [row[0] for row in sheet.values] == [
        "Title", "Stop", None, "=<b>[red]", None, "Part", "Who", "a|b", None, "x = 1"
    ]  # fmt: skip
    assert (sheet.title, sheet["A4"].data_type) == ("About", "s")
