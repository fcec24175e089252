"""Reading and writing the files that every family shares."""
