"""One module for each table in the manual. Run them from the checkout, with `python -m`."""
