"""Local stability in symbols."""
