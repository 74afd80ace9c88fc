"""Tables, figures and HTML, made from stored results alone."""
