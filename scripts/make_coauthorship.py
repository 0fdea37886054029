"""Derive the bundled co-authorship data from Nelson H. F. Beebe's bibliographies.

They are in the public domain, and come with Debian's texlive-bibtex-extra::

    apt-get download texlive-bibtex-extra && dpkg -x texlive-bibtex-extra_*.deb tex
    pip install ".[data]"
    python scripts/make_coauthorship.py tex/usr/share/texlive/texmf-dist/bibtex/bib/beebe
"""

import argparse
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import networkx as nx
from pybtex import errors
from pybtex.database import Person, parse_file
from pylatexenc.latex2text import LatexNodes2Text

TARGET = Path(__file__).parents[1] / "skcomplex/datasets/data/coauthorship.json"
CREDIT = (
    "Derived from the public-domain bibliographies on TeX and typesetting that Nelson "
    "H. F. Beebe and contributors compiled, as in Debian's texlive-bibtex-extra "
    "2022.20230122-4."
)
FEWEST_WORKS = 3


def plain(latex: str) -> str:
    """Return text without markup. Logos such as \\TeX keep their letters."""
    logos = re.sub(r"\\([A-Za-z]*(?:TeX|TEX)[A-Za-z]*|[A-Z]{2,}[a-z]*)", r"{\1}", latex)
    return " ".join(LatexNodes2Text().latex_to_text(logos).split())


def short_name(person: Person) -> str | None:
    """Return "D. Knuth", so that spellings of one name meet; None for "others"."""
    first = plain(" ".join(person.first_names))
    last = plain(" ".join(person.prelast_names + person.last_names))
    return f"{first[0]}. {last}" if first and len(last.strip(".")) > 1 else None


def read_works(folder: Path) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the title and the authors of every entry."""
    for path in sorted(folder.glob("*.bib")):
        with errors.capture():
            entries = parse_file(path, encoding="latin-1").entries.values()
        for entry in entries:
            names = {short_name(person) for person in entry.persons.get("author", [])}
            if title := plain(entry.fields.get("title", "")):
                yield title, tuple(sorted(name for name in names if name))


def main() -> None:
    """Keep the largest connected group of regular authors, and their works."""
    parser = argparse.ArgumentParser(description="Derive the bundled data.")
    parser.add_argument("folder", type=Path)
    # The bibliographies overlap, and spell a title in several ways.
    works = {
        (re.sub(r"\W", "", title.lower()), names): (title, names)
        for title, names in read_works(parser.parse_args().folder)
    }.values()
    counts = Counter(name for _, names in works for name in names)
    graph = nx.Graph()
    for _, names in works:
        graph.add_edges_from(
            combinations((n for n in names if counts[n] >= FEWEST_WORKS), 2)
        )
    authors = sorted(max(nx.connected_components(graph), key=len))
    rows = [
        json.dumps([title, own], ensure_ascii=False)
        for title, names in sorted(works)
        if (own := [authors.index(name) for name in names if name in authors])
    ]
    head = json.dumps({"credit": CREDIT, "authors": authors}, ensure_ascii=False)[:-1]
    TARGET.write_text(head + ', "works": [\n' + ",\n".join(rows) + "\n]}\n", "utf-8")
    print(f"{len(authors)} authors, {len(rows)} works")


if __name__ == "__main__":
    main()
