"""Results for people to read: the text summary and the HTML report."""
