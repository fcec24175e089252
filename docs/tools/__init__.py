"""What makes the site and the generated parts of the manual. None of it is in the wheel."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
