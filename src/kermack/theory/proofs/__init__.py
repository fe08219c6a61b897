"""Global results with proofs.

`search` proposes the steps of a `certificate`, and `verifier` checks them. Only what has passed is called proved.
"""
