"""Reading tables of readings: from cells of text to stations, or to a base station's record."""
