"""From a column's text to times, numbers and ids."""
