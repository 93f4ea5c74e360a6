"""The measurements in docs/benchmarks.md. Run `python -m benchmarks --help` in a clone."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
