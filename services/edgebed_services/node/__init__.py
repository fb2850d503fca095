"""What the origin and the caches share: a setup, the content route, links and counts."""
