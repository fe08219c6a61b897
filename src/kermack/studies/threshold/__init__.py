"""The values of a parameter, or the curve in the plane of two, at which R0 = 1."""
