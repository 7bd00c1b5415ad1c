"""Reading a user's text files and tables, however they were saved."""
