"""Claims about a model, one a line."""

from kermack.formats.claims.claim import Claim, ClaimedEigenvalue, ClaimedValue, r0_symbol, star
from kermack.formats.claims.reader import load_claims, parse_claims

__all__ = ["Claim", "ClaimedEigenvalue", "ClaimedValue", "load_claims", "parse_claims", "r0_symbol", "star"]
