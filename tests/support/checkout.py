"""Places in the checkout that tests read."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
FROZEN_V1 = ROOT / "tests/frozen/v1"
