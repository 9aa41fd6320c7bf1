"""Add each alert to a spreadsheet: python log_to_csv.py URL FILE.csv"""

import asyncio
import csv
import sys

from plosive_client import Alert, Client


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell


async def main(url: str, path: str) -> None:
    with open(path, "a", newline="", encoding="utf-8", buffering=1) as file:
        table = csv.writer(file)
        if not file.tell():
            table.writerow(["time", "keyword", "confidence"])
        async for event in Client(url, events=["keyword"]):
            if isinstance(event, Alert):
                table.writerow([event.time, as_text(event.keyword), f"{event.confidence:.2f}"])


asyncio.run(main(*sys.argv[1:]))
