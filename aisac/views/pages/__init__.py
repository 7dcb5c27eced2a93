"""The page that the explorer serves, and saved pages, which need no server."""
