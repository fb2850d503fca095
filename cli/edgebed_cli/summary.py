"""Prints a results document for a person."""

from edgebed.results.file import Document
from edgebed_cli.tables import tables_of
from edgebed_cli.terminal import print_table, printable


def print_document(document: Document) -> None:
    print(printable(document.heading))
    for table in tables_of(document):
        print(f"\n{table.title}\n" if table.title else "")
        print_table(table.header, table.rows, text_columns=table.text_columns)
        if table.legend:
            print("", *map(printable, table.legend), sep="\n")
    for claim in document.claims:
        print(printable(f"\n{claim.claim}: {claim.verdict.upper()}"))
        print(printable(f"  paper:    {claim.paper}\n  measured: {claim.measured}"))
    if document.claims:
        print()
    for line in document.remarks:
        print(printable(line))
