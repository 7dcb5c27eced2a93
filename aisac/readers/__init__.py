"""Users' files in, plain records out. Nothing here knows a Scenario."""
