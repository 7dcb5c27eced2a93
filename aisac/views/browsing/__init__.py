"""A stored sweep as the explorer, the saved pages and ``aisac plot`` see it. Nothing here solves."""
