"""One class for each kind of data. `base.py` lists what a test, a fit or a report may ask."""
