"""The HTML page of a run. Only this package needs jinja2."""
