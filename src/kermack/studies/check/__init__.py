"""Verdicts on claims: "holds" rests on a proof, "fails" on a witness or an unmet hypothesis."""
