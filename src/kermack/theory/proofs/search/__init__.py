"""Searches for certificates. They may guess freely, since the verifier checks each step that they propose."""
