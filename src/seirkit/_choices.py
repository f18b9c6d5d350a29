"""The choices in reading a case file. They stand apart so that --help can list them without importing pandas."""

READING_CHOICES = {
    "counts": ("new", "cumulative", "current"),
    "date_order": ("day-first", "month-first"),
    "weeks": ("iso", "us"),
    "decimal": ("point", "comma"),
    "layout": ("line-list", "regions-across"),
    "repeats": ("sum", "last"),
    "parts": ("add", "ignore"),
    "gaps": ("unknown", "zero", "next"),
    "falls": ("unknown", "zero", "spread"),
    "dumps": ("unknown", "keep", "spread"),
}
UNIT_CHOICES = ("count", "rate", "percent", "proportion")
HEMISPHERES = ("north", "south")
