"""Because this file is here, pytest lets tests in the subfolders import this folder's modules."""
