"""The works cited in the source, the manual and the examples are those of the bibliography."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BIBLIOGRAPHY = ROOT / "docs/bibliography.md"
SOURCES = ("README.md", "docs/*.md", "harlearn/**/*.py", "examples/*.py")

NAME = r"(?:van )?[A-Z][a-zà-ÿ][A-Za-zà-ÿ-]*"
AUTHORS = rf"{NAME}(?:(?:,|,? and) {NAME})*(?: et al\.)?"
YEAR = r"(?:19|20)\d\d"
# "Corsi (2009)", "(Corsi 2009)" or "(Corsi, 2009; ...". Without a bracket it is a date.
CITATION = re.compile(rf"(?<![\w-])({AUTHORS})(?:'s)?(?: \(|,? )({YEAR})(?=[);])")
ENTRY = re.compile(rf"- (.+?) \(({YEAR}|undated)\)\. \S")


def surnames(authors):
    return tuple(re.split(r",? and |, ", re.sub(r",(?: [A-Z]\.)+", "", authors)))


def one_line(text):
    return " ".join(re.sub(r"^\s*#", "", text, flags=re.M).split())


def citations(text):
    return {(surnames(authors), year) for authors, year in CITATION.findall(one_line(text))}


def refers_to(citation, entry):
    (cited, cited_year), (authors, year) = citation, entry
    if len(authors) > 2 and cited == (f"{authors[0]} et al.",):
        return cited_year == year
    return citation == entry


@pytest.fixture(scope="module")
def texts():
    paths = [path for pattern in SOURCES for path in ROOT.glob(pattern) if path != BIBLIOGRAPHY]
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


@pytest.fixture(scope="module")
def cited(texts):
    return [(citation, path) for path, text in texts.items() for citation in citations(text)]


@pytest.fixture(scope="module")
def entries():
    lines = BIBLIOGRAPHY.read_text(encoding="utf-8").splitlines()
    found = {line: ENTRY.match(line) for line in lines if line.startswith("- ")}
    assert [line for line, match in found.items() if not match] == []
    return [(surnames(match[1]), match[2]) for match in found.values()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("This is Corsi (2009).", [("Corsi", "2009")]),
        ("Parkinson's (1980) range", [("Parkinson", "1980")]),
        ("# (Corsi, Pirino\n    # and Renò\n    # 2010)", [("Corsi Pirino Renò", "2010")]),
        ("(Cox, 1975; White 2000)", [("Cox", "1975"), ("White", "2000")]),
        ("the NASDAQ Composite, 1999 to 2018, and 3 January 2000.", []),
    ],
)
def test_citations_are_found_however_they_are_written(text, expected):
    assert citations(text) == {(tuple(names.split()), year) for names, year in expected}


def test_every_citation_names_one_entry(cited, entries):
    unclear = [
        (citation, path)
        for citation, path in cited
        if sum(refers_to(citation, entry) for entry in entries) != 1
    ]
    assert unclear == []


def test_every_entry_is_cited(texts, cited, entries):
    everything = one_line("\n".join(texts.values()))

    def is_cited(authors, year):
        if year == "undated":
            return re.search("(?:,| and) ".join(authors), everything)
        return any(refers_to(citation, (authors, year)) for citation, _ in cited)

    assert [entry for entry in entries if not is_cited(*entry)] == []


def test_entries_are_in_alphabetical_order(entries):
    assert entries == sorted(set(entries))
