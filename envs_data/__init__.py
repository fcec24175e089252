"""The data behind the named problems: small bundled tables, and a catalogue of public files."""

from pathlib import Path

BUNDLED = Path(__file__).parent / "bundled"
