"""Reading and writing service problems and designs."""
