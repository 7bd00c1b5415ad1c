"""The result file: writing, reading, summarising and exporting."""
