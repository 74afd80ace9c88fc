"""The HTML report, with its template and style sheet."""
