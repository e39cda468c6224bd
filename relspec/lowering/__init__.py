"""Takes descriptions, and gives them as logic, state graphs or plants. Nothing here solves or keeps anything."""
