"""What the inverse methods share: banded algebra, the choice of terms, and the last checks."""
