"""From signals to a cost for each simplex. Nothing here is public."""
