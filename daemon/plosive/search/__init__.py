"""Index recordings, find spoken terms in them, and evaluate the finding."""

from plosive.search.indexer import IndexReport, index
from plosive.search.query import Hit, search

__all__ = ["Hit", "IndexReport", "index", "search"]
