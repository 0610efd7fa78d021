"""The fields of point sources and prisms, and the one operator between sources and data."""
